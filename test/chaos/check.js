import { isDeepStrictEqual } from "node:util";
import { childTasksOf, stepsOf, storeOf, TOLD } from "./workload.js";

/**
 * Judges a run by what can be seen from outside: the API, the memory files, and what the simulator, the outside
 * service and the webhook received. Gives each broken promise as a line.
 */
export function findViolations(evidence) {
  const { jobs, listed, memoryFiles, workingCopies, requests, refusals, outsideCalls, deliveries, freezes } = evidence;
  const requestsByTask = groupBy(requests, ({ task }) => task);
  const jobsByParent = groupBy(jobs, ({ job }) => job.parent_id);
  const callsByLabel = groupBy(outsideCalls, ({ input }) => input.label);
  return [
    ...(listed === jobs.length ? [] : [`jobs: ${jobs.length} were sent, and ${listed} exist`]),
    ...refusals.map((error) => `request refused: ${error}`),
    ...checkMemory(jobs, memoryFiles),
    ...workingCopies.flatMap((copy) => [...checkWorkingCopy(copy, memoryFiles)]),
    ...checkDeliveries(jobs, deliveries),
    ...jobs.flatMap((job) => [
      ...checkChildren(job, jobsByParent.get(job.job.id) ?? []),
      ...checkCompleted(job),
      ...checkPayments(job, requestsByTask.get(job.task) ?? [], freezes),
      ...checkOutsideCalls(job, callsByLabel),
    ]),
  ];
}

function* checkCompleted({ task, job, events }) {
  if (job.status !== "completed" || job.steps !== stepsOf(task) || job.result !== `Finished ${task}.`) {
    yield `not completed: job ${task} is ${job.status} after ${job.steps} steps ${JSON.stringify(job.error ?? job.pause)}`;
  }
  if (events.some(({ seq }, index) => seq !== index + 1)) yield `events: job ${task} has a gap`;
}

function* checkMemory(jobs, memoryFiles) {
  const lines = Object.entries(memoryFiles).flatMap(([store, text]) =>
    (text.match(/.+/g) ?? []).map((line) => `${store} ${line}`),
  );
  const found = groupBy(lines, (line) => line);
  for (const { task } of jobs) {
    for (let turn = 0; turn < stepsOf(task) - 1; turn++) {
      const line = `${storeOf(task)} ${task}:${turn}`;
      const times = found.get(line)?.length ?? 0;
      if (times !== 1) yield `memory: ${line} is there ${times} times`;
      found.delete(line);
    }
  }
  for (const line of found.keys()) yield `memory: nobody wrote ${line}`;
}

function* checkWorkingCopy(copy, memoryFiles) {
  for (const [store, text] of Object.entries(memoryFiles)) {
    if (copy[store] !== text) yield `stale folder: ${store} has ${copy[store]?.length} characters of ${text.length}`;
  }
}

function* checkPayments({ task, events }, requests, freezes) {
  const steps = events.filter(({ type }) => type === "model.responded");
  for (const { turn, receivedAt, sender } of requests) {
    const storedAt = Date.parse(steps[turn]?.created_at);
    // A worker may be frozen with its one call half sent, which then arrives when it wakes.
    const wasInFlight = freezes.get(sender)?.some((frozenAt) => frozenAt <= storedAt && storedAt - frozenAt < 10_000);
    if (receivedAt > storedAt && !wasInFlight)
      yield `paid again: job ${task} asked for step ${turn + 1} after storing it`;
  }
  const explained = events.filter(({ type, data }) => type === "model.retrying" || data.reason === "crashed").length;
  if (requests.length > steps.length + explained) {
    yield `paid again: job ${task} made ${requests.length} calls for ${steps.length} steps and ${explained} faults and crashes`;
  }
}

function* checkOutsideCalls({ messages, events }, callsByLabel) {
  const blocks = messages.flatMap(({ content }) => content);
  for (const { id, name: rule, input } of blocks.filter(({ input }) => input?.label)) {
    const received = callsByLabel.get(input.label) ?? [];
    const about = (type) => events.filter((event) => event.type === type && event.data.tool_use_id === id);
    const approvals = about("tool.decided").filter(({ data }) => data.decision === "approve").length;
    const allowed = { report: 1, retry: about("tool.called").length, ask: 1 + approvals, approval: approvals }[rule];
    const keys = new Set(received.map(({ headers }) => headers["idempotency-key"]));
    if (rule === "approval" && received.length > 0 && approvals === 0) yield `unapproved: ${input.label} arrived`;
    else if (received.length > allowed || keys.size > 1) {
      yield `silent repeat: ${rule} ${input.label} arrived ${received.length} times, with ${keys.size} keys`;
    }
    const told = String(blocks.find((block) => block.tool_use_id === id)?.content);
    const unrun = rule === "approval" && approvals === 0 ? "denied" : "outcome is unknown";
    const truthful = told === `did ${input.label}` ? received.length > 0 : told.includes(unrun);
    if (!truthful)
      yield `wrong result: ${rule} ${input.label} arrived ${received.length} times, and the model was told: ${told}`;
  }
}

function* checkChildren({ task, job, messages, events }, children) {
  const wanted = childTasksOf(task);
  const made = children.map((child) => child.task).sort();
  if (!isDeepStrictEqual(made, wanted)) yield `children: job ${task} has [${made}], and asked for [${wanted}]`;
  const results = messages.flatMap(({ content }) => content.map((block) => block.content));
  for (const child of wanted.filter((child) => !results.includes(`Finished ${child}.`))) {
    yield `children: job ${task} never got the result of ${child}`;
  }
  const own = events.filter(({ type }) => type === "model.responded").map(({ data }) => data.cost_usd);
  const least = [...own, ...children.map((child) => child.job.cost_usd)].reduce((sum, cost) => sum + cost, 0);
  if (job.cost_usd < least - 1e-6) yield `children: job ${task} shows $${job.cost_usd} of at least $${least}`;
}

/** A delivery may arrive twice, but only under one id. */
function* checkDeliveries(jobs, deliveries) {
  const keyOf = ({ job_id, seq }) => `${job_id} ${seq}`;
  const byEvent = groupBy(deliveries, ({ event }) => keyOf(event));
  for (const event of jobs.flatMap(({ events }) => events).filter(({ type }) => TOLD.includes(type))) {
    const sent = byEvent.get(keyOf(event)) ?? [];
    byEvent.delete(keyOf(event));
    if (!sent.some(({ wasTaken }) => wasTaken)) yield `untold: event ${keyOf(event)} was never delivered`;
    if (!sent.every((one) => one.isSigned && one.id === sent[0].id && isDeepStrictEqual(one.event, event))) {
      yield `wrong delivery: event ${keyOf(event)} came unsigned, changed or under two ids`;
    }
  }
  for (const key of byEvent.keys()) yield `wrong delivery: event ${key} is not in the store`;
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}
