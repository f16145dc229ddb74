import { expect, test } from "vitest";
import { byTurn, calls, editor, memory, says, thinking, toolUse } from "../../src/simulator/index.ts";
import { NO_EDITS, openings, runningLogbook, tokens, windowOf } from "../context/helpers.ts";
import { endpoint, running, withTools } from "../support/installation.ts";
import { followUps, listener, statusesOf, write } from "./helpers.ts";

const note = (step) => memory({ command: "create", path: `/memories/${step}.md`, file_text: "Noted" });
/** Three steps that each change a file and write a note. A new instruction makes it read the file and stop. */
const writer = (prompt) => {
  const step = prompt.turn + 1;
  if (followUps(prompt).length === 0) {
    return step > 3
      ? says("Done.")
      : calls(thinking("Next."), write("v.txt", `v${step}`), write(`${step}.txt`, "x"), note(step));
  }
  const seen = prompt.lastResults.find(({ input }) => input.command === "view");
  return seen ? says(seen.text.split("\t").at(-1)) : calls(editor({ command: "view", path: "v.txt" }), note("fork"));
};
const everythingOf = (api, job) =>
  Promise.all([api.job(job), api.messages(job), api.events(job), api.all(`/v1/jobs/${job.id}/files`)]);
const filesOf = async (api, job) => (await api.all(`/v1/jobs/${job.id}/files`)).map(({ path }) => path);

test("a fork goes on after its step with the workspace of then, pays only for what is new, and leaves the original", async () => {
  const { api, simulator } = await running({ model: writer });
  const job = await api.run({ files: { "given.txt": "G" }, metadata: { a: 1 } });
  const before = await everythingOf(api, job);
  const { status, headers, body } = await api.post(`/v1/jobs/${job.id}/fork`, { step: 2, prompt: "Read it" });
  expect([status, headers.location]).toEqual([201, `/v1/jobs/${body.id}`]);
  expect(body).toMatchObject({ steps: 2, cost_usd: 0, forked_from: { job_id: job.id, step: 2 }, metadata: { a: 1 } });

  const fork = await api.settled(body);
  expect(fork).toMatchObject({ result: "v2", steps: 4, parent_id: null });
  expect(await filesOf(api, fork)).toEqual(["1.txt", "2.txt", "given.txt", "v.txt"]);
  expect((await api.messages(fork)).slice(0, 5)).toEqual(before[1].slice(0, 5));
  expect(simulator.requests).toHaveLength(4 + 2);
  expect(simulator.requests[4].usage.cache_read_input_tokens).toBeGreaterThan(0);
  expect(await everythingOf(api, job)).toEqual(before);
});

test("memory is not rewound, and another store can be chosen", async () => {
  const { api } = await running({ model: writer });
  const job = await api.run();
  await api.settled(await api.fork(job, { step: 1, prompt: "Read it", memory: "trial" }));
  const pathsIn = async (store) => (await api.all(`/v1/memories/${store}/files`)).map(({ path }) => path);
  expect([await pathsIn("default"), await pathsIn("trial")]).toEqual([["1.md", "2.md", "3.md"], ["fork.md"]]);
});

test("a fork can start from the task, from an answer, and from another fork", async () => {
  const { api } = await running({ model: writer });
  const job = await api.run({ files: { "v.txt": "v0" } });
  const resultOf = async (from, step) => api.settled(await api.fork(from, { step, prompt: "Read it" }));
  expect((await resultOf(job, 0)).result).toBe("v0");
  expect((await resultOf(job, 4)).result).toBe("v3");
  const plain = await api.settled(await api.fork(job, { step: 2 }));
  expect(plain).toMatchObject({ result: "Done.", steps: 4 });
  expect((await resultOf(plain, 1)).result).toBe("v1");
});

test("what the caller said after the step is not a part of the fork", async () => {
  const { api } = await running({ model: listener(0) });
  const job = await api.run();
  await api.settled(await api.say(job, "First way"));
  expect((await api.settled(await api.fork(job, { step: 1, prompt: "Second way" }))).result).toBe("Heard: Second way");
});

test("a call of a shared step is not made again, and a step whose calls are open cannot be shared", async () => {
  const outside = await endpoint();
  const config = withTools({ name: "pay", url: outside.url }, { name: "ask", url: outside.url, approval: true });
  const { api } = await running({ config, model: byTurn(calls(toolUse("pay", {})), calls(toolUse("ask", {}))) });
  const job = await api.run();
  const open = await api.post(`/v1/jobs/${job.id}/fork`, { step: 2 });
  expect([open.status, open.body.error.message]).toEqual([409, expect.stringContaining("Fork after step 1")]);
  expect((await api.settled(await api.fork(job, { step: 1 }))).pause.reason).toBe("approval");
  expect(outside.calls).toHaveLength(1);
});

test("bad requests make no job, and two with one key make one", async () => {
  const { api } = await running();
  const job = await api.run({ memory: false });
  const fork = (body, headers) => api.post(`/v1/jobs/${job.id}/fork`, body, headers);
  for (const [body, words] of [
    [{}, /^step: /],
    [{ step: 2 }, /^step: Give a step from 0 to 1/],
    [{ step: 1 }, /^prompt: The job gave its answer in step 1/],
    [{ step: 0, memory: "notes" }, /^memory: The job has no memory tool/],
    [{ step: 0, system: "New" }, /^system: Unknown key/],
  ]) {
    const { status, body: reply } = await fork(body);
    expect([status, reply.error.message]).toEqual([400, expect.stringMatching(words)]);
  }
  expect(await statusesOf([1, 2].map(() => fork({ step: 0 }, { "idempotency-key": "k" })))).toEqual([200, 201]);
  expect(await api.all("/v1/jobs")).toHaveLength(2);
});

test.for([
  ["handovers", NO_EDITS, windowOf(30_000)],
  ["compaction", { context_management: { edits: [{ type: "compact_20260112", trigger: tokens(50_000) }] } }, {}],
])("after any step of a job with %s, a fork sends just what the original sent next", async ([, policy, switches]) => {
  const { api, simulator, task, answer } = await runningLogbook({ pages: 28, simulator: switches });
  const job = await api.run({ ...task, ...policy, max_tokens: 2000 });
  expect(await openings(api, job)).not.toEqual([]);
  const original = simulator.requests.map(({ body }) => body);

  for (let step = 0; step < job.steps; step++) {
    const count = simulator.requests.length;
    await api.settled(await api.fork(job, { step, limits: { max_steps: step + 1 } }));
    expect(simulator.requests[count].body, `step ${step}`).toEqual(original[step]);
  }
  expect((await api.settled(await api.fork(job, { step: job.steps - 2 }))).result).toBe(answer);
});

test("a fork inherits metadata that is over a limit which was lowered since, but is given none", async () => {
  const { api, service, start } = await running();
  const metadata = { note: "x".repeat(2000) };
  const job = await api.run({ metadata });
  await service.close();
  await start({ env: { LONGHAUL_MAX_METADATA_MB: "0.001" } });

  expect((await api.fork(job, { step: 0 })).metadata).toEqual(metadata);
  expect((await api.post(`/v1/jobs/${job.id}/fork`, { step: 0, metadata })).status).toBe(413);
});
