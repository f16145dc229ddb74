import { setTimeout as sleep } from "node:timers/promises";
import { calls, fails, memory, says, thinking, toolUse } from "../../dist/simulator/index.js";
import { randomStream } from "./random.js";

export const STORES = ["store-0", "store-1", "store-2", "store-3"];
export const CRASH_RULES = ["report", "retry", "ask"];

const FAULTS = [
  { kind: "http", status: 429, headers: { "retry-after-ms": "100" } },
  { kind: "http", status: 500 },
  { kind: "http", status: 529 },
  ...["drop", "cut", "early_end", "stream_error", "silence"].map((kind) => ({ kind })),
];

export const SECRET = `whsec_${btoa("the key of the chaos run")}`;
export const TOLD = ["job.paused", "job.completed"];

/** A task is a job's number. The children of job 5 have the tasks 5.1 and 5.2. */
const numberOf = (task) => Number.parseInt(task, 10);
const isChild = (task) => task.includes(".");
export const stepsOf = (task) => (isChild(task) ? 3 : 12);
export const storeOf = (task) => STORES[numberOf(task) % STORES.length];
export const childTasksOf = (task) => (!isChild(task) && numberOf(task) % 5 === 0 ? [`${task}.1`, `${task}.2`] : []);

export function jobRequest(number) {
  const clearing = { type: "clear_tool_uses_20250919", trigger: { type: "tool_uses", value: 6 } };
  return {
    prompt: String(number),
    memory: storeOf(number),
    priority: 1 + (number % 100),
    context_management: { edits: [clearing] },
  };
}

/** Each tool is named after its rule, and its calls say which process sent them. */
export function configuration(serviceUrl, receiverUrl) {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: a variable of longhaul.yaml
  const headers = { "x-process": "${ANTHROPIC_API_KEY}" };
  const tool = (name, rules) => ({ type: "http", name, url: `${serviceUrl}/${name}`, headers, ...rules });
  const tools = [...CRASH_RULES.map((rule) => tool(rule, { on_crash: rule })), tool("approval", { approval: true })];
  return {
    agents: { default: { tools, subagents: ["default"] } },
    webhooks: [{ url: receiverUrl, secret: SECRET, events: TOLD }],
  };
}

/** Every third step calls outside. A third of the jobs need an approval, and a fifth start two children. */
function outsideCalls(task, turn) {
  const [number, label] = [numberOf(task), `${task}:${turn}`];
  if (turn % 3 === 0) return [toolUse(CRASH_RULES[(number + turn / 3) % 3], { label })];
  if (turn === 1 && number % 3 === 0) return [toolUse("approval", { label })];
  return turn === 7 ? childTasksOf(task).map((prompt) => toolUse("delegate", { agent: "default", prompt })) : [];
}

/** Every step but the last adds a line to a file that a quarter of all jobs share. */
export function scriptedModel({ seed, faultRate }, tally) {
  const streams = new Map();
  return async ({ task, turn }) => {
    const random = streams.get(task) ?? randomStream(seed, `job ${task}`);
    streams.set(task, random);
    await sleep(20 + random() * 200);
    const label = `${task}:${turn}`;
    const note = memory({ command: "insert", path: "/memories/log.md", insert_line: 0, insert_text: label });
    const step = calls(thinking(`Step ${turn}.`), note, ...outsideCalls(task, turn));
    const reply = turn === stepsOf(task) - 1 ? says(`Finished ${task}.`) : step;
    if (random() >= faultRate) return reply;
    tally.providerFaults++;
    return fails(random.pick(FAULTS), reply);
  };
}
