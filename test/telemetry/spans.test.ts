import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { byTurn, calls, fails, says, toolUse } from "../../src/simulator/index.ts";
import { byTask } from "../control/helpers.ts";
import { install } from "../support/installation.ts";
import { busyJob, PRIVATE } from "./helpers.ts";
import { installTracing } from "./tracing.ts";

const ERROR = 2;

const QUERY_TOOL = `
import { trace } from "@opentelemetry/api";
export const query = {
  name: "query",
  input_schema: { type: "object" },
  run: async () => trace.getTracer("theirs").startSpan("their query").end(),
};
`;

/** Runs `longhaul serve` under an operator's SDK, does the work, stops it, and gives the spans that were sent. */
async function traced(site, work) {
  const { env, spans } = installTracing(site);
  const service = site.cli(["serve"], env);
  site.api.url = await service.ready();
  const result = await work(site.api);
  service.kill("SIGTERM");
  expect(await service.exited).toMatchObject({ code: 0, stderr: "" });
  return { result, spans: spans() };
}

function outline(spans, parentId, indent = "") {
  const lineOf = ({ name, attributes: said }) =>
    [name, said["longhaul.step"], said["gen_ai.tool.name"], said["longhaul.tool.outcome"], said["error.type"]]
      .filter(Boolean)
      .join(" ");
  return spans
    .filter((span) => span.parentId === parentId)
    .flatMap((span) => [indent + lineOf(span), ...outline(spans, span.spanId, `${indent}  `)]);
}

test("an operator's SDK gets one trace of job, steps and calls, with figures and no text, before the exit", async () => {
  const { fields, ...options } = await busyJob();
  const { result: job, spans } = await traced(await install(options), (api) => api.run(fields));
  const lines = outline(spans);

  // The first step's calls run side by side.
  expect([...lines.slice(0, 4), ...lines.slice(4, 7).sort(), ...lines.slice(7)]).toEqual([
    "longhaul.job",
    "  longhaul.step 1",
    "    longhaul.model passing",
    "    longhaul.model",
    "    longhaul.tool lookup error tool_error",
    "    longhaul.tool memory ok",
    "    longhaul.tool other error tool_error",
    "  longhaul.step 2",
    "    longhaul.model",
    "    longhaul.tool memory ok",
    "  longhaul.step 3",
    "    longhaul.model",
  ]);
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
  expect(spans.map(({ attributes }) => attributes["longhaul.job.id"])).toEqual(lines.map(() => job.id));
  expect(spans.at(-1).attributes).toMatchObject({ "longhaul.job.status": "completed", "longhaul.job.steps": 3 });
  expect(spans.at(-2)).toMatchObject({
    attributes: { "longhaul.context.tokens": job.context.input_tokens },
    events: [{ name: "context.cleared" }],
  });
  const total = (name) => spans.reduce((sum, { attributes }) => sum + (attributes[name] ?? 0), 0);
  expect(total("gen_ai.usage.output_tokens")).toBe(job.usage.output_tokens);
  expect(total("longhaul.cost_usd")).toBeCloseTo(job.cost_usd, 9);
  expect(JSON.stringify(spans)).not.toContain(PRIVATE);
});

test("each run is a trace, a tool's own spans nest under its call, and a failure gives its code alone", async () => {
  const site = await install({
    config: { agents: { default: { tools: [{ type: "module", path: "query.mjs", approval: true }] } } },
    model: byTask({
      ask: byTurn(calls(toolUse("query", {})), says("Done.")),
      fail: () => fails({ kind: "http", status: 400, message: `Not ${PRIVATE}` }),
    }),
    expects: ["refusals"],
  });
  writeFileSync(site.path("query.mjs"), QUERY_TOOL);
  const { spans } = await traced(site, async (api) => {
    const job = await api.run({ prompt: "ask" });
    await api.settled(await api.decide(job, job.pause.calls[0].tool_use_id, "approve"));
    await api.run({ prompt: "fail" });
  });

  expect(outline(spans)).toEqual([
    "longhaul.job",
    "  longhaul.step 1",
    "    longhaul.model",
    "    longhaul.tool query waiting",
    "longhaul.job",
    "  longhaul.step 1",
    "    longhaul.tool query ok",
    "      their query",
    "  longhaul.step 2",
    "    longhaul.model",
    "longhaul.job request_rejected",
    "  longhaul.step 1",
    "    longhaul.model request_rejected",
  ]);
  expect(spans.find(({ parentId }) => !parentId).attributes).toMatchObject({ "longhaul.job.pause_reason": "approval" });
  expect(spans.at(-1).status).toEqual({ code: ERROR });
  expect(JSON.stringify(spans)).not.toContain(PRIVATE);
});
