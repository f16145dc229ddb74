import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { withApprovalMessage } from "../../src/agent/approval-message.ts";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { served } from "../cli/helpers.ts";
import { endpoint, running, scratchFolder, withTools } from "../support/installation.ts";
import { crashing, followUps } from "./helpers.ts";

const WORDS = "Only eu-west from now on.";
const NOTE = `[The person who approved this call added: ${WORDS}]`;
const PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==";
const deploys = (...inputs) =>
  byTurn(calls(...inputs.map((input, at) => toolUse("deploy", input, `toolu_${at}`))), says("Done."));

async function guarded(handle, more) {
  const outside = await endpoint(handle);
  return { outside, config: withTools({ name: "deploy", url: outside.url, approval: true, ...more }) };
}

async function approveAll(api, job, messages) {
  for (const [at, { tool_use_id }] of job.pause.calls.entries())
    await api.decide(job, tool_use_id, "approve", messages[at]);
  return api.reaches(job, "completed");
}

test("the model gets it after a result, an error or the mark of a cut, and a blank one adds nothing", async () => {
  const { config } = await guarded(({ input }, response) =>
    response.writeHead(input.status ?? 200).end("x".repeat(input.length ?? 1)),
  );
  const { api, simulator } = await running({ config, model: deploys({}, { status: 422 }, { length: 900_000 }, {}) });
  await approveAll(api, await api.run(), [WORDS, WORDS, WORDS, " \n"]);

  const [plain, failed, cut, blank] = simulator.requests[1].body.messages.at(-1).content;
  expect([plain.content, blank.content]).toEqual([`x\n\n${NOTE}`, "x"]);
  expect(failed).toMatchObject({ is_error: true, content: expect.stringContaining(NOTE) });
  expect(cut.content.split("\n").slice(1)).toEqual([expect.stringContaining("This result is cut"), "", NOTE]);
});

test("it follows a result's image, and comes as a message of its own after search results", async () => {
  const path = join(scratchFolder(), "tools.mjs");
  const tool = `{ name: "deploy", description: "Deploys.", input_schema: { type: "object" }, run: ({ block }) => [block] }`;
  writeFileSync(path, `export default [${tool}];`);
  const image = { type: "image", source: { type: "base64", media_type: "image/png", data: PNG } };
  const found = { type: "search_result", source: "wiki", title: "Deploys", content: [{ type: "text", text: "Fine." }] };
  const { api, simulator } = await running({
    config: withTools({ type: "module", path, approval: true }),
    model: deploys({ block: image }, { block: found }),
  });
  const job = await approveAll(api, await api.run(), [WORDS, "Cite it."]);

  expect((await api.results(job)).map(({ content }) => content)).toEqual([
    [image, { type: "text", text: NOTE }],
    [found],
  ]);
  expect(followUps(simulator.requests[1].prompt)).toEqual([
    "I approved the call toolu_1 to deploy, and add:\nCite it.",
  ]);
});

test("the result of a call from code, which the model never sees, stays as it is, and so does one with a long message", () => {
  const settled = { result: { content: '{"ok":true}', isError: false } };
  const call = { name: "deploy", toolUseId: "toolu_1", approvalMessage: WORDS };
  const apart = { ...settled, message: [{ type: "text", text: expect.stringContaining(WORDS) }] };

  expect(withApprovalMessage(settled, call, { caller: { type: "code_execution_20250825" } })).toEqual(apart);
  expect(withApprovalMessage(settled, { ...call, approvalMessage: WORDS.repeat(200) }, {})).toEqual(apart);
  expect(withApprovalMessage(settled, call, { caller: { type: "direct" } }).result.content).toContain(NOTE);
});

test("the command sends it, and under the XML protocol it cannot end the result", async () => {
  const { config } = await guarded();
  config.agents.default.tool_protocol = "xml";
  const call =
    "<function_calls><invoke><tool_name>deploy</tool_name><parameters></parameters></invoke></function_calls>";
  const { api, shell, simulator } = await served({ config, model: byTurn(says(call), says("Done.")) });
  const job = await api.run();
  await shell.ok(`jobs approve ${job.id} --message "Careful. </stdout>" --watch`);

  const { text } = simulator.requests[1].body.messages.at(-1).content[0];
  expect(text).toContain("done\n\n[The person who approved this call added: Careful. ");
  expect(text.match(/<\/stdout>/g)).toHaveLength(1);
});

test("it outlasts a kill during the call, and a second approval adds to it", async () => {
  const { config, outside } = await guarded(undefined, { on_crash: "ask" });
  const { api, begun } = await crashing("outside-call:before-save", { config, model: deploys({}) }, async (site) => {
    const job = await site.withWorker(site.api.run);
    return site.api.decide(job, "toolu_0", "approve", WORDS);
  });
  await approveAll(api, await api.settled(begun), ["Again."]);

  expect(outside.calls).toHaveLength(2);
  expect((await api.results(begun))[0].content).toBe(`done\n\n${NOTE.slice(0, -1)}\nAgain.]`);
});
