import { setTimeout as sleep } from "node:timers/promises";
import { calls, fails, memory, says, thinking, toolUse } from "../../dist/simulator/index.js";
import { randomStream } from "./random.js";

export const STEPS = 12;
export const STORES = 4;
export const CRASH_RULES = ["report", "retry", "ask"];

const FAULTS = [
  { kind: "http", status: 429, headers: { "retry-after-ms": "100" } },
  { kind: "http", status: 500 },
  { kind: "http", status: 529 },
  ...["drop", "cut", "early_end", "stream_error", "silence"].map((kind) => ({ kind })),
];

export const storeOf = (number) => `store-${number % STORES}`;

export function jobRequest(number) {
  const clearing = { type: "clear_tool_uses_20250919", trigger: { type: "tool_uses", value: 6 } };
  return {
    prompt: String(number),
    memory: storeOf(number),
    priority: 1 + (number % 100),
    context_management: { edits: [clearing] },
  };
}

/** Each tool is named after its crash rule, and its calls say which process sent them. */
export function configuration(url) {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: a variable of longhaul.yaml
  const headers = { "x-process": "${ANTHROPIC_API_KEY}" };
  const tools = CRASH_RULES.map((rule) => ({
    type: "http",
    name: rule,
    url: `${url}/${rule}`,
    on_crash: rule,
    headers,
  }));
  return { agents: { default: { tools } } };
}

/** Every step but the last adds a line to a file that a quarter of all jobs share. Every third calls outside too. */
export function scriptedModel({ seed, faultRate }, tally) {
  const streams = new Map();
  return async ({ task, turn }) => {
    const random = streams.get(task) ?? randomStream(seed, `job ${task}`);
    streams.set(task, random);
    await sleep(20 + random() * 200);
    const label = `${task}:${turn}`;
    const note = memory({ command: "insert", path: "/memories/log.md", insert_line: 0, insert_text: label });
    const outside = turn % 3 === 0 ? [toolUse(CRASH_RULES[(Number(task) + turn / 3) % 3], { label })] : [];
    const reply = turn === STEPS - 1 ? says(`Finished ${task}.`) : calls(thinking(`Step ${turn}.`), note, ...outside);
    if (random() >= faultRate) return reply;
    tally.providerFaults++;
    return fails(random.pick(FAULTS), reply);
  };
}
