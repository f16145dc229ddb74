import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, install, withTools } from "../support/installation.ts";

const MB = 1024 * 1024;
const env = { NODE_OPTIONS: "--max-old-space-size=512" };
const job = (fields) => `{"prompt": "Go", "delay_seconds": 3600, ${fields}}`;
const refusal = (status, words) => ({ status, body: { error: { message: expect.stringContaining(words) } } });

test("with a heap of 512 MB, what is over a limit is refused by that limit's name, and the service goes on", async () => {
  const site = await install({ env });
  const service = await site.spawn();
  const { api } = site;
  const post = (body) => api.post("/v1/jobs", body);
  const files = (count) => job(`"files": {${Array.from({ length: count }, (_, index) => `"${index}": ""`)}}`);

  expect(await post(job(`"system": "${"x".repeat(32 * MB)}"`))).toMatchObject(refusal(413, "LONGHAUL_MAX_BODY_MB"));
  expect(await post("[".repeat(30 * MB))).toMatchObject(refusal(400, "LONGHAUL_MAX_BODY_DEPTH"));
  expect(await post(job(`"metadata": {"a": [${"{},".repeat(10 * MB)}{}]}`))).toMatchObject(refusal(413, "values"));
  expect(await post(job(`"metadata": {"a": "${"x".repeat(MB)}"}`))).toMatchObject(
    refusal(413, "LONGHAUL_MAX_METADATA_MB"),
  );
  expect(await post(files(500_000))).toMatchObject(refusal(413, "LONGHAUL_MAX_WORKSPACE_FILES"));
  expect(await post(`{"prompt": [${"{},".repeat(200_000)}{}]}`)).toMatchObject(refusal(400, "prompt"));
  const put = await api.send("PUT", "/v1/memories/notes/files/a.md", "x".repeat(MB + 1));
  expect(put).toMatchObject(refusal(413, "LONGHAUL_MAX_MEMORY_FILE_MB"));

  // Each level refers to the next one twice, so a check takes 2^40 steps.
  const twice = (level) => ({ allOf: Array(2).fill({ $ref: `#/$defs/${level + 1}` }) });
  const $defs = { ...Array.from({ length: 40 }, (_, level) => twice(level)), 40: { type: "object" } };
  const schema = JSON.stringify({ $ref: "#/$defs/0", $defs });
  expect(await post(job(`"output_schema": ${schema}`))).toMatchObject(refusal(400, "too costly"));

  const waiting = await api.create({ delay_seconds: 3600, system: "x".repeat(31 * MB) });
  for (let count = 0; count < 2; count++) await api.say(waiting, "x".repeat(17 * MB));
  const third = await api.post(`/v1/jobs/${waiting.id}/messages`, { content: "More" });
  expect(third).toMatchObject(refusal(409, "32 MB of messages wait"));

  expect(await api.run({ output_schema: { type: "string" } })).toMatchObject({ error: { code: "invalid_output" } });
  expect(service.running).toBe(true);
});

test("with that heap, a tool's result that never ends is cut at its limit", async () => {
  const endless = await endpoint((_, response) => {
    const pour = () => response.write("x".repeat(MB), (error) => error || pour());
    pour();
  });
  const model = byTurn(calls(toolUse("pour", {})), ({ lastResults }) => says(lastResults[0].text.slice(100_000)));
  const site = await install({ env, model, config: withTools({ name: "pour", url: endless.url }) });
  await site.spawn();

  expect((await site.api.run()).result).toContain("recall");
});

test("with that heap, aliases that multiply in longhaul.yaml stop the start with one line", async () => {
  const site = await install({ env });
  const level = (index) => `l${index + 1}: &l${index + 1} [${Array(10).fill(`*l${index}`)}]`;
  writeFileSync(
    site.path("longhaul.yaml"),
    ["l0: &l0 [x]", ...Array.from({ length: 12 }, (_, index) => level(index))].join("\n"),
  );

  const { code, stderr } = await site.cli(["serve"]).exited;
  expect([code, stderr]).toEqual([2, expect.stringMatching(/^longhaul.yaml: .*alias.*\n$/)]);
});
