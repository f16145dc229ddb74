import { describe, expect, test } from "vitest";
import {
  byTurn,
  calls,
  fails,
  inOrder,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { accepted, blocksOf, NO_EDITS, openings, page, runningLogbook, windowOf } from "./helpers.ts";

const expects = ["refusals"];
const refuses = (status, message) => fails({ kind: "http", status, message });
const TOO_LONG = refuses(400, "prompt is too long: 20001 tokens > 20000 maximum");

describe("a request that is refused as too long", () => {
  test("with 413 opens a window from the latest steps, without asking, and later handovers come in time", async () => {
    const site = await runningLogbook({ pages: 40, simulator: { maxBodyBytes: 120_000 }, expects });
    const { api, simulator } = site;
    const job = await api.run({ ...site.task, ...NO_EDITS });

    expect(job.result).toBe(site.answer);
    expect(site.fetched()).toEqual(site.everyPage);
    expect(simulator.rejected.map(({ status }) => status)).toEqual([413]);
    const [first, ...later] = await openings(api, job);
    expect(first).toMatchObject({ reason: "too_long", message: expect.stringContaining("413") });
    expect(new Set(later.map(({ reason }) => reason))).toEqual(new Set(["handover"]));

    const refused = simulator.requests.indexOf(simulator.rejected[0]);
    const [task, opening, ...carried] = simulator.requests[refused + 1].body.messages;
    const history = await api.messages(job);
    const [[from, to]] = first.carried;
    expect(task.content).toEqual(history[0].content);
    expect(opening.content[0].text).toMatch(/\/memories.*recall.*left out/s);
    expect(opening.content[0].text).toContain(history[from - 2].content[0].tool_use_id);
    expect([to, carried.length > 2]).toEqual([first.message_seq - 1, true]);
    expect(history[from - 1].content[0].type).toBe("thinking");
    expect(carried).toEqual(
      history
        .slice(from - 1, to)
        .map(({ role, content }) => ({ role, content: content.filter(({ type }) => type !== "thinking") })),
    );
  });

  test("for one step's many results carries that step with each result cut, and recall has the rest", async () => {
    const many = calls(...[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12].map((number) => toolUse("page", { number })));
    const readOn = ({ lastResults }) => calls(toolUse("recall", JSON.parse(/\{.*\}/.exec(lastResults[11].text)[0])));
    const site = await runningLogbook({
      model: byTurn(many, readOn, says("Done.")),
      simulator: windowOf(20_000),
      expects,
    });
    const job = await site.api.run(NO_EDITS);

    expect(job).toMatchObject({ status: "completed", steps: 3 });
    const { results } = site.simulator.requests.at(-1).prompt;
    expect(results).toHaveLength(13);
    const start = results[11].text.replace(/\n\[This result is cut.*/, "");
    expect(start + results[12].text.replace(/^\[.*\n/, "")).toBe(site.textOf(12));
    expect((await site.api.results(job))[11].content).toBe(site.textOf(12));
  });

  test("keeps a server tool call with its result, and one that is open", async () => {
    const model = inOrder(
      calls(thinking("A."), webSearch("a"), toolUse("page", { number: 1 })),
      calls(webSearchResult(), toolUse("page", { number: 2 })),
      { content: [thinking("B."), webSearch("b")], stop_reason: "pause_turn" },
      TOO_LONG,
      TOO_LONG,
      calls(webSearchResult(), text("Done.")),
    );
    const site = await runningLogbook({ model, tools: [{ type: "web_search_20250305" }] });

    expect((await site.api.run()).result).toBe("Done.");
    const types = (request) =>
      blocksOf(request)
        .map(({ type }) => type)
        .slice(2);
    expect(site.simulator.requests.slice(4).map(types)).toEqual([
      [
        "server_tool_use",
        "tool_use",
        "tool_result",
        "web_search_tool_result",
        "tool_use",
        "tool_result",
        "server_tool_use",
      ],
      ["server_tool_use"],
    ]);
  });

  test("keeps the note that the window began with", async () => {
    const model = inOrder(...[1, 2, 3, 4].map(page), says("My note."), page(5), refuses(413, "No."), says("Done."));
    const site = await runningLogbook({ model, simulator: windowOf(10_000) });

    expect((await site.api.run()).result).toBe("Done.");
    expect(site.simulator.requests.at(-1).body.messages[1].content[1].text).toBe("My note.");
  });

  test("keeps the latest steps beside a task that takes most of the window", async () => {
    const model = inOrder(page(1), TOO_LONG, says("Done."));
    const { api } = await runningLogbook({ model, serve: () => "Short.", simulator: windowOf(20_000) });
    const job = await api.run({ prompt: "word ".repeat(11_000) });
    expect(await openings(api, job)).toMatchObject([{ carried: [[2, 3]] }]);
  });

  test("for its number of images does not make later handovers come earlier", async () => {
    const { api } = await runningLogbook({
      model: inOrder(page(1), refuses(400, "Too much media: 101 images"), says("Done.")),
    });
    const job = await api.run();
    expect(job).toMatchObject({ result: "Done.", context: { windows: 2 } });
    expect((await api.ok("GET", `/v1/jobs/${job.id}/context`)).handover_bytes).toBe(16 * 1024 * 1024);
  });

  test("like a response that fills the window, does not break an answer in two", async () => {
    const cut = (words, stop_reason) => ({ ...says(words), stop_reason });
    const model = inOrder(cut("One, ", "max_tokens"), cut("two, ", "model_context_window_exceeded"), says("three."));
    const { api } = await runningLogbook({ model });
    expect(await api.run()).toMatchObject({ result: "One, two, three.", context: { windows: 2 } });
  });
});

test("an answer that is longer than the room in the window is continued from its end, and is whole in the result", async () => {
  const answer = Array.from({ length: 9000 }, (_, number) => `w${number} `).join("");
  const model = ({ messages }) => {
    const end = messages.findLast(({ role }) => role === "assistant")?.content[0].text.slice(-40);
    return says(end ? answer.slice(answer.indexOf(end) + end.length) : answer);
  };
  const { api } = await runningLogbook({ model, simulator: windowOf(20_000) });
  const job = await api.run({ prompt: "word ".repeat(12_000) });

  expect(job.result).toBe(answer);
  expect(job.context.windows).toBeGreaterThan(2);
});

describe("a task that does not fit", () => {
  test.for([
    ["the window", windowOf(20_000), "prompt is too long"],
    ["an upload", { maxBodyBytes: 50_000 }, "413"],
  ])("in %s fails at once and says what to do", async ([_, simulator, words]) => {
    const site = await runningLogbook({ simulator, expects });
    const job = await site.api.run({ prompt: "word ".repeat(20_000) });

    expect(job).toMatchObject({ status: "failed", cost_usd: 0, error: { code: "task_too_large" } });
    expect(job.error.message).toMatch(new RegExp(`does not fit.*as files.*larger window.*${words}`));
    expect(site.simulator.requests).toHaveLength(1);
  });

  test("beside any whole response fails after a few", async () => {
    const model = () => calls(text("word ".repeat(3000)), toolUse("page", { filler: "x".repeat(20_000) }));
    const { api } = await runningLogbook({ model, simulator: windowOf(20_000) });
    expect(await api.run({ prompt: "word ".repeat(12_000) })).toMatchObject({ status: "failed", steps: 4 });
  });

  test("beside any step fails after a few, and goes on with a larger window", async () => {
    const site = await runningLogbook({
      model: byTurn(page(1), ({ model }) => (model === "claude-opus-5-5" ? TOO_LONG : says("Done."))),
    });
    const job = await site.api.run();

    expect(job).toMatchObject({
      steps: 4,
      error: { code: "task_too_large", message: expect.stringContaining("one step") },
    });
    expect((await site.api.settled(await site.api.resume(job, { model: "claude-sonnet-5-5" }))).result).toBe("Done.");
  });
});

describe("a job that failed with another 400", () => {
  const serve = ({ number }) => (number === 3 ? "POISON" : `Page ${number}`);
  const isPoisoned = ({ messages }) => JSON.stringify(messages).includes("POISON");

  test("is resumed in a new window without the rejected step, which is named and stays in the history", async () => {
    const script = inOrder(...[1, 2, 3].map(page), says("Done."));
    const model = (prompt) => (isPoisoned(prompt) ? refuses(400, "Could not process image") : script(prompt));
    const { api, simulator, fetched } = await runningLogbook({ model, serve });
    const failed = await api.run();
    expect(failed.error).toEqual({ code: "request_rejected", message: expect.stringMatching(/image.*new window/) });
    const job = await api.settled(await api.resume(failed));

    expect(job).toMatchObject({ result: "Done.", context: { windows: 2 } });
    expect(await openings(api, job)).toMatchObject([{ reason: "rejected", carried: [[2, 5]] }]);
    expect(blocksOf(accepted(simulator).at(-1))[1].text).toMatch(/stays done.*Step 3: page \(rejected\)/s);
    expect((await api.results(job)).at(-1).content).toBe("POISON");
    expect(fetched()).toEqual([1, 2, 3]);
  });

  test.for([
    ["names", "messages.6.content.0: Not this.", 1],
    ["does not name", "Not this.", 2],
  ])("for an earlier step that the API %s is not stuck either", async ([_, message, resumes]) => {
    const script = inOrder(...[1, 2, 3, 4, 5, 6, 7, 8, 9].map(page), says("Done."));
    let strict = false;
    const model = (prompt) => {
      strict ||= prompt.turn === 9;
      return strict && isPoisoned(prompt) ? refuses(400, message) : script(prompt);
    };
    const { api } = await runningLogbook({ model, serve });
    let job = await api.run();
    for (let count = 0; count < resumes; count++) job = await api.settled(await api.resume(job));
    expect(job.result).toBe("Done.");
  });

  test("twice in a row still tells the model of the first rejected call", async () => {
    const model = inOrder(...[1, 2, 3].map(page), refuses(400, "No."), refuses(400, "No."), says("Done."));
    const { api, simulator } = await runningLogbook({ model });
    let job = await api.run();
    while (job.status === "failed") job = await api.settled(await api.resume(job));
    expect(blocksOf(simulator.requests.at(-1))[1].text).toMatch(
      /Step 2: page \(rejected\)\n- Step 3: page \(rejected\)/,
    );
  });

  test("right after a handover keeps its note, and only then leaves it to recall", async () => {
    const readNote = ({ messages }) =>
      calls(toolUse("recall", { tool_use_id: /message_\d+/.exec(messages[1].content[0].text)[0] }));
    const model = inOrder(
      ...[1, 2, 3, 4].map(page),
      says("My note."),
      refuses(400, "No."),
      refuses(400, "No."),
      readNote,
      says("Done."),
    );
    const { api, simulator } = await runningLogbook({ model, simulator: windowOf(10_000) });
    let job = await api.run();
    while (job.status === "failed") job = await api.settled(await api.resume(job));

    expect(simulator.requests.slice(5, 8).map((request) => blocksOf(request)[2]?.text)).toEqual([
      "My note.",
      "My note.",
      undefined,
    ]);
    expect((await api.results(job)).at(-1).content).toContain("My note.");
  });

  test("at its first request is simply tried again", async () => {
    const { api } = await runningLogbook({ model: inOrder(refuses(400, "No."), says("Done.")) });
    expect(await api.settled(await api.resume(await api.run()))).toMatchObject({
      result: "Done.",
      context: { windows: 1 },
    });
  });
});
