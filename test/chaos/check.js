import { STEPS, storeOf } from "./workload.js";

/**
 * Judges a run by what can be seen from outside: the API, the memory files, and what the simulator and the outside
 * service received. Gives each broken promise as a line.
 */
export function findViolations({ jobs, listed, memoryFiles, requests, refusals, outsideCalls, freezes }) {
  const requestsByTask = groupBy(requests, ({ task }) => task);
  const callsByLabel = groupBy(outsideCalls, ({ input }) => input.label);
  return [
    ...(listed === jobs.length ? [] : [`jobs: ${jobs.length} were sent, and ${listed} exist`]),
    ...refusals.map((error) => `request refused: ${error}`),
    ...checkMemory(jobs, memoryFiles),
    ...jobs.flatMap((job) => [
      ...checkCompleted(job),
      ...checkPayments(job, requestsByTask.get(String(job.number)) ?? [], freezes),
      ...checkOutsideCalls(job, callsByLabel),
    ]),
  ];
}

function* checkCompleted({ number, job, events }) {
  if (job.status !== "completed" || job.steps !== STEPS || job.result !== `Finished ${number}.`) {
    yield `not completed: job ${number} is ${job.status} after ${job.steps} steps ${JSON.stringify(job.error ?? job.pause)}`;
  }
  if (events.some(({ seq }, index) => seq !== index + 1)) yield `events: job ${number} has a gap`;
}

function* checkMemory(jobs, memoryFiles) {
  const lines = Object.entries(memoryFiles).flatMap(([store, text]) =>
    (text.match(/.+/g) ?? []).map((line) => `${store} ${line}`),
  );
  const found = groupBy(lines, (line) => line);
  for (const { number } of jobs) {
    for (let turn = 0; turn < STEPS - 1; turn++) {
      const line = `${storeOf(number)} ${number}:${turn}`;
      const times = found.get(line)?.length ?? 0;
      if (times !== 1) yield `memory: ${line} is there ${times} times`;
      found.delete(line);
    }
  }
  for (const line of found.keys()) yield `memory: nobody wrote ${line}`;
}

function* checkPayments({ number, events }, requests, freezes) {
  const steps = events.filter(({ type }) => type === "model.responded");
  for (const { turn, receivedAt, sender } of requests) {
    const storedAt = Date.parse(steps[turn]?.created_at);
    // A worker may be frozen with its one call half sent, which then arrives when it wakes.
    const wasInFlight = freezes.get(sender)?.some((frozenAt) => frozenAt <= storedAt && storedAt - frozenAt < 10_000);
    if (receivedAt > storedAt && !wasInFlight)
      yield `paid again: job ${number} asked for step ${turn + 1} after storing it`;
  }
  const explained = events.filter(({ type, data }) => type === "model.retrying" || data.reason === "crashed").length;
  if (requests.length > steps.length + explained) {
    yield `paid again: job ${number} made ${requests.length} calls for ${steps.length} steps and ${explained} faults and crashes`;
  }
}

function* checkOutsideCalls({ messages, events }, callsByLabel) {
  const blocks = messages.flatMap(({ content }) => content);
  for (const { id, name: rule, input } of blocks.filter(({ type, name }) => type === "tool_use" && name !== "memory")) {
    const received = callsByLabel.get(input.label) ?? [];
    const about = (type) => events.filter((event) => event.type === type && event.data.tool_use_id === id);
    const approvals = about("tool.decided").filter(({ data }) => data.decision === "approve").length;
    const allowed = { report: 1, retry: about("tool.called").length, ask: 1 + approvals }[rule];
    const keys = new Set(received.map(({ headers }) => headers["idempotency-key"]));
    if (received.length > allowed || keys.size > 1) {
      yield `silent repeat: ${rule} ${input.label} arrived ${received.length} times, with ${keys.size} keys`;
    }
    const told = String(blocks.find((block) => block.tool_use_id === id)?.content);
    const truthful = told === `did ${input.label}` ? received.length > 0 : told.includes("outcome is unknown");
    if (!truthful)
      yield `wrong result: ${rule} ${input.label} arrived ${received.length} times, and the model was told: ${told}`;
  }
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}
