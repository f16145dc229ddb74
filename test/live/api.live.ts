// Checks against the real API what the other tests can check only against the simulator. It spends real money.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { createLogger } from "../../src/cli/logger.ts";
import { parseConfig } from "../../src/config/config.ts";
import { readEnvironment } from "../../src/config/environment.ts";
import { readSettings } from "../../src/config/settings.ts";
import { createLonghaul } from "../../src/runtime/longhaul.ts";
import { caller } from "../support/caller.js";

const CHEAP =
  "agents: { default: { model: claude-haiku-5-5, max_tokens: 4000, limits: { max_cost_usd: 0.03, max_steps: 30 } } }";
const api = caller("");

async function run(fields) {
  let job = await api.create(fields);
  while (job.status === "queued" || job.status === "running") job = await api.ok("GET", `/v1/jobs/${job.id}?wait=60`);
  return job;
}

beforeAll(async () => {
  const { ANTHROPIC_API_KEY, ANTHROPIC_AUTH_TOKEN, ANTHROPIC_BASE_URL } = readEnvironment(process.env, process.cwd());
  const folder = mkdtempSync(join(tmpdir(), "longhaul-live-"));
  const settings = readSettings(
    { ANTHROPIC_API_KEY, ANTHROPIC_AUTH_TOKEN, ANTHROPIC_BASE_URL, LONGHAUL_PORT: "0" },
    folder,
  );
  const config = parseConfig("live.yaml", CHEAP, {});
  const service = await createLonghaul({ settings, config, log: createLogger("warn"), api: true, worker: true });
  api.url = service.url;
  return async () => {
    const spent = (await api.all("/v1/jobs")).reduce((sum, job) => sum + job.cost_usd, 0);
    console.log(`These checks cost $${spent.toFixed(4)}.`);
    await service.close(0);
    rmSync(folder, { recursive: true, force: true });
  };
});

test("one job finds what another saved to memory", async () => {
  const first = await run({ prompt: "Save to your lasting notes in memory that the door code is 4821." });
  expect(first).toMatchObject({ status: "completed", pause: null, error: null });
  expect((await run({ prompt: "What is the door code? Look in your memory." })).result).toContain("4821");
});

test("old results are cleared, thinking is taken back, and the cache is read", async () => {
  const filler = "This line says nothing of interest.\n".repeat(150);
  const files = Object.fromEntries(
    [1, 2, 3, 4].map((n) => [`${n}.txt`, `${filler}${n < 4 ? `Now read ${n + 1}.txt.` : "The word is heron."}`]),
  );
  const edits = [
    {
      type: "clear_tool_uses_20250919",
      trigger: { type: "tool_uses", value: 2 },
      keep: { type: "tool_uses", value: 1 },
    },
  ];
  const prompt = "Read 1.txt, do what its last line says, and so on. Then tell me the word.";
  const job = await run({
    prompt,
    files,
    memory: false,
    thinking: { type: "adaptive" },
    context_management: { edits },
  });

  expect(job).toMatchObject({ status: "completed", result: expect.stringMatching(/heron/i) });
  expect(job.context.cleared_tool_uses).toBeGreaterThan(0);
  expect(job.usage.cache_read_input_tokens).toBeGreaterThan(0);
  const preview = await api.ok("GET", `/v1/jobs/${job.id}/context`);
  expect(preview.input_tokens).toBeLessThan(preview.original_input_tokens);
  const retries = await api.events(job, "model.retrying");
  expect(retries.filter(({ data }) => data.message.includes("thinking"))).toEqual([]);
});

test("an unknown model pauses the job with the API's request id", async () => {
  const job = await run({ model: "claude-no-such-model" });
  expect(job.pause).toEqual({ reason: "provider", message: expect.stringMatching(/^404.*request req_/) });
});
