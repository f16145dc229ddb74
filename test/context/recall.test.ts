import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  byTurn,
  calls,
  editor,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { STORE } from "../support/stores.ts";
import { page, runningLogbook, windowOf } from "./helpers.ts";

const recall = (...inputs) => calls(...inputs.map((input) => toolUse("recall", input)));
const searches = (...queries) => recall(...queries.map((query) => ({ query })));
const inputIn = (words) => JSON.parse(/\{"tool_use_id".*?\}/.exec(words)[0]);

/** Runs the steps, and gives the results of the last one. */
async function lastResults(steps, { job, ...options } = {}) {
  const site = await runningLogbook({ model: byTurn(...steps, says("Done.")), ...options });
  expect((await site.api.run(job)).result).toBe("Done.");
  const results = site.simulator.requests.at(-1).prompt.lastResults;
  return { ...site, results, texts: results.map((result) => result.text) };
}

test.for([
  ["the model's window", 20_000, 20_000],
  ["the cap on results", 200_000, 100_000],
])("a result larger than %s is a marked excerpt, whose rest is read in pages", async ([_, window, shown]) => {
  const whole = Array.from({ length: 20_000 }, (_, line) => `${line} 😀😀 `).join("");
  const pieces = [];
  const model = ({ lastResults: [result], turn }) => {
    if (!result) return turn === 0 ? page(1) : says("Lost.");
    const [, piece, next] = /^(?:\[Step .*\n)?([^\n]*)(?:\n.*(\{.*\}))?/.exec(result.text);
    pieces.push(piece);
    return next ? recall(JSON.parse(next)) : says("Done.");
  };
  const site = await runningLogbook({ model, serve: () => whole, simulator: windowOf(window) });
  const edits = [
    {
      type: "clear_tool_uses_20250919",
      trigger: { type: "tool_uses", value: 1 },
      keep: { type: "tool_uses", value: 1 },
    },
  ];
  const job = await site.api.run({ context_management: { edits } });

  expect(job.result).toBe("Done.");
  expect(shown - pieces[0].length).toBeOneOf([0, 1]);
  expect(pieces.join("")).toBe(whole);
  expect(site.fetched()).toEqual([1]);
});

describe("a search", () => {
  test("finds results, what was cut from them, the prompt, and the model's words and calls, but not its thinking", async () => {
    const serve = () => `${"filler ".repeat(30_000)}The Crème brûlée is ready. ${"filler ".repeat(500)}`;
    const first = calls(
      thinking("Secretly, a walrus."),
      text("I suspect the heron."),
      webSearch("birds"),
      webSearchResult(undefined, [{ title: "Of puffins" }]),
      toolUse("page", { number: 1, remark: "one\nosprey" }),
    );
    const around = ({ lastResults }) => recall(inputIn(lastResults[0].text), inputIn(lastResults[2].text));
    const site = await lastResults(
      [first, searches("CREME brulee", "albatross", "heron", "osprey", "puffin", "walrus"), around],
      {
        serve,
        tools: [{ type: "web_search_20250305" }],
        job: { prompt: "Find the albatross.", thinking: { type: "adaptive", display: "summarized" } },
      },
    );

    expect(site.simulator.requests[2].prompt.lastResults.map((result) => result.text)).toEqual([
      expect.stringMatching(/Step 1, the result of page.*Crème brûlée/s),
      expect.stringMatching(/Step 0, a message from the caller.*Find the albatross/s),
      expect.stringMatching(/your own words.*I suspect the heron/s),
      expect.stringContaining("one\nosprey"),
      expect.stringMatching(/the result of web_search.*Of puffins/s),
      "Nothing in this job's history has those words.",
    ]);
    expect(site.texts[0].slice(0, 800)).toContain("Crème brûlée");
    expect(site.texts[1]).toContain("I suspect the heron.");
  });

  test("puts the best passage first, settles for some of the words, and leaves out earlier searches", async () => {
    const serve = ({ number }) => (number === 2 ? "The safe opens with 0815." : `The tide of day ${number} was safe.`);
    const steps = [page(1), page(2), page(3), searches("opens"), searches("what opens the safe, please?", "opens")];
    const { texts } = await lastResults(steps, { serve });

    expect(texts[0]).toMatch(/^No passage has all the words.*?\n\n\[Step 2.*\nThe safe opens with 0815/);
    expect(texts[1].match(/\[Step/g)).toHaveLength(1);
  });

  test("finds words wherever a passage ends", async () => {
    const serve = ({ number }) => `${"x ".repeat(1990 + number)}needle${number} in hay ${"x ".repeat(500)}`;
    const numbers = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];
    const fetching = calls(...numbers.map((number) => toolUse("page", { number })));
    const { texts } = await lastResults([fetching, searches(...numbers.map((number) => `needle${number} hay`))], {
      serve,
    });
    expect(texts.map((words) => words.match(/needle\d in hay/g))).toEqual(
      numbers.map((number) => [`needle${number} in hay`]),
    );
  });

  test("takes any text as its query", async () => {
    const odd = ['"', "a AND", "NEAR(", "owner:x", "*", "'; --", "\u0000", "x".repeat(5000), "^a OR b", " "];
    const generated = fc.sample(fc.string({ unit: "binary", minLength: 1 }), { seed: 5, numRuns: 40 });
    const { results } = await lastResults([page(1), searches(...odd, ...generated)]);
    expect(results.map(({ isError }) => isError)).toEqual(Array(50).fill(false));
  });

  test("indexes nothing until a job searches, and then that job alone and each passage once", async () => {
    const model = ({ task, turn }) =>
      turn < 3 ? page(turn) : task === "Search" && turn < 5 ? searches("tide") : says("Done.");
    const { api, sql } = await runningLogbook({ model });
    await api.run();
    expect(await sql("SELECT id FROM passages")).toEqual([]);
    const { id } = await api.run({ prompt: "Search" });

    // The prompt, three calls, and three results of three passages each.
    expect(await sql("SELECT job_id, count(*) AS count FROM passages GROUP BY job_id")).toEqual([
      { job_id: id, count: 13 },
    ]);
    expect(await sql("SELECT 1 FROM passage_words")).toHaveLength(13);
    await sql("DELETE FROM jobs WHERE id = ?", id);
    const hasTide = { sqlite: "passage_words MATCH 'tide'", postgres: "vector @@ 'tide'" }[STORE];
    expect(await sql(`SELECT 1 FROM passage_words WHERE ${hasTide}`)).toEqual([]);
  });
});

test("another job's history is out of reach, by search and by id", async () => {
  const first = byTurn(calls(toolUse("page", { number: 1 }, "toolu_first")), searches("zebra"), says("Done."));
  const second = byTurn(
    recall({ query: "zebra" }, { tool_use_id: "toolu_first" }, { tool_use_id: "message_3" }),
    says("Done."),
  );
  const model = (prompt) => (prompt.task === "First" ? first : second)(prompt);
  const { api } = await runningLogbook({ model, serve: () => "The zebra is called Stripes." });

  expect((await api.results(await api.run({ prompt: "First" })))[1].content).toContain("Stripes");
  const results = await api.results(await api.run({ prompt: "Second" }));
  expect(results.map(({ is_error }) => is_error)).toEqual([undefined, true, true]);
  expect(JSON.stringify(results)).not.toContain("Stripes");
});

test("an image is shown again", async () => {
  const view = { ...editor({ command: "view", path: "a.png" }), id: "toolu_view" };
  const { simulator } = await lastResults([calls(view), recall({ tool_use_id: "toolu_view" })], {
    tools: [{ type: "text_editor_20250728" }],
    job: { files: { "a.png": { base64: PNG } } },
  });
  const [{ content }] = simulator.requests.at(-1).body.messages.at(-1).content;
  expect(content.at(-1)).toMatchObject({ type: "image", source: { data: PNG } });
});

test("a wrong call gets an error that says what to do", async () => {
  const id = "toolu_one";
  const wrong = [
    {},
    { query: "a", tool_use_id: id },
    { qery: "a" },
    { tool_use_id: id, offset: -1 },
    { tool_use_id: id, offset: 9000 },
    { tool_use_id: "nope" },
  ];
  const { results, texts } = await lastResults([calls(toolUse("page", { number: 1 }, id)), recall(...wrong)]);

  expect(results.every(({ isError }) => isError)).toBe(true);
  expect(texts).toEqual(
    ["either", "either", '"query"', "offset", "8,192 characters", "Search with"].map((words) =>
      expect.stringContaining(words),
    ),
  );
});
