import { cpSync, existsSync, writeFileSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";

/** It holds its spans for an hour, so only a flush sends them. */
const SET_UP = `
import { appendFileSync } from "node:fs";
import { BatchSpanProcessor, NodeTracerProvider } from "@opentelemetry/sdk-trace-node";

const exporter = {
  export(spans, done) {
    for (const span of spans) {
      const { name, attributes, status, events, parentSpanContext: parent } = span;
      const line = { ...span.spanContext(), parentId: parent?.spanId, name, attributes, status, events };
      appendFileSync("spans.jsonl", JSON.stringify(line) + "\\n");
    }
    done({ code: 0 });
  },
  async shutdown() {},
};
const batches = new BatchSpanProcessor(exporter, { scheduledDelayMillis: 3_600_000 });
new NodeTracerProvider({ spanProcessors: [batches] }).register();
`;

/** Installs an SDK in the site's folder as an operator does, with its own copy of the API. `env` loads it. */
export function installTracing({ path, read }) {
  const packages = fileURLToPath(new URL("../../node_modules/@opentelemetry", import.meta.url));
  const filter = (file) => !/[\\/]esnext$|\.(map|d\.[cm]?ts)$/.test(file);
  cpSync(packages, path("node_modules", "@opentelemetry"), { recursive: true, filter });
  writeFileSync(path("tracing.mjs"), SET_UP);
  return {
    env: { NODE_OPTIONS: `--import ${pathToFileURL(path("tracing.mjs"))}` },
    /** In the order that they ended. */
    spans: () =>
      (existsSync(path("spans.jsonl")) ? read("spans.jsonl").trim().split("\n") : []).map((line) => JSON.parse(line)),
  };
}
