import { byTurn, calls, fails, inOrder, memory, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, withTools } from "../support/installation.ts";

/** Stands in every text of the busy job: its prompt, its calls, their results, an error and its answer. */
export const PRIVATE = "walrus";

/** Three steps, with a retry, a clearing, a file edit, a tool that fails and one that does not exist. */
export async function busyJob() {
  const service = await endpoint((_, response) => response.writeHead(500).end(`No ${PRIVATE} here. `.repeat(500)));
  const note = memory({ command: "create", path: `/memories/${PRIVATE}.md`, file_text: PRIVATE });
  const first = calls(note, toolUse("lookup", { q: PRIVATE }), toolUse(`find_${PRIVATE}`, {}));
  const broken = fails({ kind: "stream_error", message: `Too busy for ${PRIVATE}` }, says(PRIVATE));
  const clearing = {
    type: "clear_tool_uses_20250919",
    trigger: { type: "tool_uses", value: 3 },
    keep: { type: "tool_uses", value: 1 },
  };
  return {
    config: withTools({ name: "lookup", url: service.url }),
    model: byTurn(inOrder(broken, first), calls(memory({ command: "view", path: "/memories" })), says(PRIVATE)),
    fields: { prompt: PRIVATE, system: PRIVATE, metadata: { PRIVATE }, context_management: { edits: [clearing] } },
  };
}

/** Gives a function that sums the samples of a metric that have these labels, or gives undefined if there are none. */
export async function scrape(api) {
  const { text } = await api.get("/metrics");
  const samples = [...text.matchAll(/^longhaul_(\w+)(\{.*\})? (\S+)$/gm)];
  const sum = (wanted, labels = {}) => {
    const pairs = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
    const found = samples.filter(([, name, has = ""]) => name === wanted && pairs.every((pair) => has.includes(pair)));
    return found.length > 0 ? found.reduce((total, sample) => total + Number(sample[3]), 0) : undefined;
  };
  return Object.assign(sum, { text });
}
