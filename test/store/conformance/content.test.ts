import fc from "fast-check";
import { expect, test } from "vitest";
import { memorySpace } from "../../../src/domain/files/files.ts";
import { byTurn, calls, editor, says, toolUse } from "../../../src/simulator/index.ts";
import { toTerms } from "../../../src/util/words.ts";
import { running } from "../../support/installation.ts";
import { storeWithJob, writeFiles } from "../helpers.ts";

const AWKWARD = "a\u0000b \u0001\u0002 \\u0000 '\"$1? \u{1f600} \ufeff";
const UNSORTED = { zebra: 1, apple: { z: AWKWARD, [AWKWARD]: [1e21, 0.1, null] }, b: false };

test("a job's text comes back as it went in, with U+0000 and the order of its keys", async () => {
  const note = editor({ command: "create", path: "a.txt", file_text: AWKWARD.replace("\u0000", "") });
  const model = byTurn(calls(toolUse(`no${AWKWARD}`, UNSORTED), note), says(AWKWARD));
  const { api } = await running({ model, expects: ["refusals"] });
  const bytes = Buffer.from(Array.from({ length: 512 }, (_, index) => index % 256));
  const job = await api.run({
    prompt: AWKWARD,
    metadata: UNSORTED,
    files: { b: { base64: bytes.toString("base64") } },
  });

  expect(job).toMatchObject({ status: "completed", result: AWKWARD });
  expect(JSON.stringify(job.metadata)).toBe(JSON.stringify(UNSORTED));
  const [prompt, response] = await api.messages(job);
  expect(prompt.content[0].text).toBe(AWKWARD);
  expect(JSON.stringify(response.content[0].input)).toBe(JSON.stringify(UNSORTED));
  expect((await api.events(job, "tool.finished")).map(({ data }) => data.name)).toContain(`no${AWKWARD}`);
  expect((await api.get(`/v1/jobs/${job.id}/files/b`)).bytes).toEqual(bytes);
  for (const path of ["/v1/jobs/%00", "/v1/schedules/%00", "/v1/jobs/a%00/events"]) {
    expect((await api.get(path)).status, path).toBeOneOf([400, 404]);
  }
  expect(await api.all("/v1/jobs?agent=%00&parent_id=%00")).toEqual([]);
});

test("any text in a plain column is kept, and names sort by their bytes", async () => {
  const { store } = await storeWithJob();
  const unit = fc.constantFrom("\u0000", "\u0001", "\u0002", "a", "B", "-", "_", "é", "\u{1f600}", "\uffee");
  const names = [...new Set(fc.sample(fc.string({ unit, minLength: 1, maxLength: 5 }), 60))];
  const rule = { cron: "@yearly", timezone: "UTC", overlap: "skip", job: { prompt: "Go." } };
  for (const name of names) await store.schedules.put(name, rule);

  const { items } = await store.schedules.list({ after: "", limit: 100 });
  expect(items.map(({ name }) => name)).toEqual(names.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))));
});

test("the longest path is stored, although folding its case makes it three times as long", async () => {
  const { store } = await storeWithJob();
  const name = () => fc.sample(fc.noBias(fc.constantFrom("ΐ", "ΰ")), 508).join("");
  const path = name().replace(/(.{127})(?!$)/gu, "$1/");
  await writeFiles(store, "a", { [path]: "text" });
  expect(await store.files.under(memorySpace("a"), "")).toMatchObject([{ path }]);
});

test("search finds a phrase, a long word and a last word anywhere in a file of 200,000 different words", async () => {
  const { store } = await storeWithJob();
  const filler = Array.from({ length: 200_000 }, (_, index) => `w${index.toString(36)} the`).join("\n");
  const long = "x".repeat(1500);
  await writeFiles(store, "a", {
    huge: `${filler}\nthe db-7 ${long}1 lastword`,
    near: `7 db ${long}2 ${"y".repeat(5000)}`,
  });
  await store.fileIndex.catchUp();
  const found = async (query) =>
    (await store.fileIndex.search(memorySpace("a"), toTerms(query), { offset: 0, limit: 9 })).map(({ path }) => path);

  for (const query of ["the-db-7", "db-7", `${long}1`, "lastword", "lastw the"]) {
    expect(await found(query), query.slice(0, 20)).toEqual(["huge"]);
  }
  expect([await found(`${long}2`), await found("absent"), await found("stword")]).toEqual([["near"], [], []]);
});

test("among passages that have only some of the words, that with the rarest comes first", async () => {
  const { store, plan } = await storeWithJob();
  const texts = ["a heron stood there", ...Array.from({ length: 20 }, () => "the river, the river")];
  const { job } = await store.jobs.create(plan({ prompt: texts.map((text) => text.padEnd(5000, " x")).join(" ") }));
  await store.passageIndex.catchUp(job.id, new AbortController().signal);
  const [best] = await store.passageIndex.search(job.id, toTerms("river heron otter"), "OR", 5);
  expect(best.start).toBe(0);
});
