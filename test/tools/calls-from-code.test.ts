import { join } from "node:path";
import { expect, test } from "vitest";
import {
  byTurn,
  calls,
  codeExecution,
  codeExecutionResult,
  editor,
  inOrder,
  madeByCode,
  recordings,
  says,
  text,
  toolUse,
} from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { openings, tokens } from "../context/helpers.ts";
import { endpoint, running, withTools } from "../support/installation.ts";
import { noRecordings, RECORDINGS } from "../support/needs.js";

const CODE = { type: "code_execution_20260120" };
const starts = (call) => calls(codeExecution("run", "s1"), madeByCode(call, "s1"));
const ends = calls(codeExecutionResult("ok"), text("Done."));

test.skipIf(noRecordings)("every call of a recorded program runs, and the job completes", async () => {
  const die = await endpoint((_, response) => response.end("4"));
  const model = inOrder(...recordings(join(RECORDINGS, "anthropic-programmatic-tool-calling.1.chunks.txt")));
  const config = withTools({ type: "code_execution_20250825" }, { name: "rollDie", url: die.url });
  const { api } = await running({ model, config });
  const job = await api.run();

  expect(job).toMatchObject({ status: "completed", steps: 15, usage: { input_tokens: 3369 + 4551 } });
  expect(die.calls.map(({ input }) => input.player)).toEqual(Array(14).fill(expect.stringMatching(/^player[12]$/)));
  // The usage of zero in between is not the size of the context.
  const sizes = (await api.events(job, "model.responded")).map(({ data }) => data.context_tokens);
  expect(sizes).toEqual([...Array(14).fill(3369), 4551]);
});

test("code gets words in place of an image", async () => {
  const model = byTurn(starts(editor({ command: "view", path: "a.png" })), ends);
  const { api } = await running({ model, config: withTools(CODE, { type: "text_editor_20250728" }) });
  const job = await api.run({ files: { "a.png": { base64: PNG } } });

  expect(job.status).toBe("completed");
  expect(await api.results(job)).toMatchObject([{ is_error: true, content: expect.stringContaining("only text") }]);
});

test("a job whose container expires while its code waits for an approval goes on in a new window", async () => {
  const service = await endpoint();
  const model = inOrder(starts(toolUse("pay", {}, "t1")), says("Done."));
  const config = withTools(CODE, { name: "pay", url: service.url, approval: true });
  const { api, simulator } = await running({ model, config, expects: ["refusals"] });
  const job = await api.run();
  simulator.expireContainers();

  expect((await api.settled(await api.decide(job, "t1", "approve"))).result).toBe("Done.");
  expect([service.calls.length, simulator.rejected.length]).toEqual([1, 1]);
  expect(await openings(api, job)).toMatchObject([{ reason: "rejected" }]);
  expect(JSON.stringify(simulator.requests.at(-1).body.messages)).toContain("stays done");
});

test("clearing puts no breakpoint on a call from code", async () => {
  const fetches = (n) =>
    calls(
      codeExecution("fetch", `c${n}`),
      madeByCode({ type: "server_tool_use", id: `f${n}`, name: "web_fetch", input: {} }, `c${n}`),
      {
        type: "web_fetch_tool_result",
        tool_use_id: `f${n}`,
        content: { type: "web_fetch_result", url: "x".repeat(4000) },
      },
      codeExecutionResult("ok", `c${n}`),
      editor({ command: "create", path: `${n}.txt`, file_text: "x" }),
    );
  const model = ({ turn }) => (turn < 6 ? fetches(turn) : says("Done."));
  const config = withTools({ type: "web_fetch_20260209" }, { type: "text_editor_20250728" });
  const { api, simulator } = await running({ model, config });
  const edit = { type: "clear_tool_uses_20250919", trigger: tokens(2500), keep: { type: "tool_uses", value: 2 } };

  expect((await api.run({ context_management: { edits: [edit] } })).status).toBe("completed");
  const marked = simulator.requests
    .at(-1)
    .body.messages.flatMap(({ content }) => content.filter((block) => block.cache_control));
  expect(marked).toMatchObject([{ type: "tool_use" }]);
});
