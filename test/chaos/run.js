import { EventEmitter, once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { Webhook } from "standardwebhooks";
import { stringify } from "yaml";
import { startSimulator } from "../../dist/simulator/index.js";
import { caller } from "../support/caller.js";
import { startEndpoint } from "../support/endpoint.js";
import { startPostgres } from "../support/postgres.js";
import { freePort, startRedis } from "../support/redis.js";
import { until } from "../support/until.js";
import { findViolations } from "./check.js";
import { Fleet } from "./fleet.js";
import { randomStream } from "./random.js";
import { configuration, jobRequest, SECRET, STORES, scriptedModel } from "./workload.js";

const LEASE_SECONDS = 2;
const SLOTS_A_WORKER = 10;
/** A job makes at least 12 calls, so the next fault still finds work under way. */
const CALLS_A_JOB_BEFORE_NEXT_FAULT = 10;
/** A run gives up when no job has finished for this long. */
const PATIENCE_MS = 90_000;
const POSTGRES_AWAY = /Postgres cannot be reached/;

/** Runs jobs while processes, Redis, Postgres and the provider fail. Gives what happened, and each promise that broke. */
export async function runChaos(plan) {
  const started = Date.now();
  const world = await createWorld(plan);
  try {
    await world.fleet.start(world.roles.api);
    await writeEmptyLogs(world);
    if (world.redis) await Promise.all(Array.from({ length: plan.workers }, () => world.fleet.start("worker")));
    const ids = await strikeWhileSubmitting(plan, world);
    await finish(plan, world);
    const evidence = await gatherEvidence(ids, world);
    await world.fleet.stop();
    const figures = { ...world.tally, ...countEffects(evidence), seconds: Math.round((Date.now() - started) / 1000) };
    return { figures, evidence, violations: [...findViolations(evidence), ...world.fleet.problems] };
  } finally {
    await world.close();
  }
}

async function createWorld(plan) {
  const root = mkdtempSync(join(tmpdir(), "longhaul-chaos-"));
  const tally = { workerKills: 0, apiKills: 0, freezes: 0, redisRestarts: 0, postgresRestarts: 0, providerFaults: 0 };
  const requests = [];
  const onRequest = ({ prompt, receivedAt, headers }) => {
    const sender = headers.authorization?.replace("Bearer ", "");
    if (prompt) requests.push({ task: prompt.task, turn: prompt.turn, receivedAt, sender });
  };
  const simulator = await startSimulator({ model: scriptedModel(plan, tally), record: false, onRequest });
  const outside = new EventEmitter();
  const service = await startEndpoint((call, response) => {
    outside.emit("call", call);
    setTimeout(() => response.end(`did ${call.input.label}`), 50);
  });
  const refusals = randomStream(plan.seed, "receiver");
  const receiver = await startEndpoint((call, response) => {
    call.isSigned = isSigned(call);
    call.wasTaken = refusals() >= plan.faultRate;
    setTimeout(() => response.writeHead(call.wasTaken ? 200 : 503).end(), 50);
  });
  const redis = plan.redisRestarts === undefined ? undefined : await startRedis();
  const roles = redis ? { api: "api", worker: "worker" } : { api: "serve", worker: "serve" };
  const postgres = plan.postgresRestarts === undefined ? undefined : await startPostgres();

  const newFolder = () => {
    const folder = mkdtempSync(join(root, "host-"));
    writeFileSync(join(folder, "longhaul.yaml"), stringify(configuration(service.url, receiver.url)));
    return folder;
  };
  const shared = postgres ? undefined : newFolder();
  const hosts = randomStream(plan.seed, "hosts");
  // On Postgres no two processes share a folder, and a third of those that die come back on a new host.
  const folderFor = (earlier) => shared ?? (earlier && hosts() > 1 / 3 ? earlier : newFolder());
  const env = {
    ANTHROPIC_BASE_URL: simulator.url,
    REDIS_URL: redis?.url,
    DATABASE_URL: postgres?.url,
    LONGHAUL_PORT: await freePort(),
    LONGHAUL_LEASE_SECONDS: LEASE_SECONDS,
    LONGHAUL_STREAM_IDLE_SECONDS: 2,
    LONGHAUL_CONCURRENCY: SLOTS_A_WORKER * (redis ? 1 : plan.workers),
  };
  const fleet = new Fleet({
    program: plan.program,
    folderFor,
    env,
    childOptions: plan.childOptions,
    expectedError: postgres && POSTGRES_AWAY,
  });
  const close = async () => {
    await fleet.stop();
    await Promise.all([redis?.stop(), postgres?.remove(), simulator.close(), service.close(), receiver.close()]);
    rmSync(root, { recursive: true, force: true });
  };
  const api = caller(`http://127.0.0.1:${env.LONGHAUL_PORT}`);
  return { api, fleet, roles, redis, postgres, simulator, service, receiver, outside, requests, tally, close };
}

/** By hand, in the API's folder. On Postgres they have to reach every other folder from there. */
async function writeEmptyLogs({ api, fleet }) {
  for (const store of STORES) {
    mkdirSync(join(fleet.folders()[0], "memories", store), { recursive: true });
    writeFileSync(logIn(fleet.folders()[0], store), "");
  }
  await until(async () => (await api.all("/v1/memories")).filter(({ files }) => files > 0).length === STORES.length);
}

const logIn = (folder, store) => join(folder, "memories", store, "log.md");

function isSigned({ body, headers }) {
  try {
    return Boolean(new Webhook(SECRET).verify(body, headers));
  } catch {
    return false;
  }
}

/** Each fault comes with its share of the jobs, so that none strikes an idle system. */
async function strikeWhileSubmitting(plan, world) {
  const random = randomStream(plan.seed, "faults");
  const submissions = [];
  for (let round = 1; round <= plan.strikes; round++) {
    while (submissions.length < (plan.jobs * round) / plan.strikes)
      submissions.push(submit(world.api, submissions.length));
    await strike(random.pick(plan.kinds), random, world);
    if (world.tally.redisRestarts < Math.floor((plan.redisRestarts * round) / plan.strikes)) {
      await world.redis.stop();
      await sleep(random() * 2000);
      await world.redis.start();
      world.tally.redisRestarts++;
    }
    if (world.tally.postgresRestarts < Math.floor((plan.postgresRestarts * round) / plan.strikes)) {
      await restartPostgres(random, world);
    }
    await decide(world.api);
    if (!world.redis) await letWorkCatchUp(submissions.length, world);
    plan.onProgress?.(`${round} of ${plan.strikes} faults, ${world.requests.length} model calls`);
  }
  return Promise.all(submissions);
}

/** A lone process does nothing while it is down. Without this wait, nearly all its work would follow the last fault. */
function letWorkCatchUp(jobs, { api, requests }) {
  const hasCaughtUp = () => requests.length >= jobs * CALLS_A_JOB_BEFORE_NEXT_FAULT;
  return until(() => hasCaughtUp() || decide(api).then(() => sleep(200)), "the work to catch up", PATIENCE_MS);
}

/** In turn a crash and a clean stop. Some last longer than a lease, and than the store's own retries. */
async function restartPostgres(random, { postgres, tally }) {
  await postgres.stop(tally.postgresRestarts++ % 2 ? "fast" : "immediate");
  await sleep(random() * 8000);
  await postgres.start();
}

/** As a careful caller would: again and again under one key, until it is accepted. */
function submit(api, number) {
  const attempt = () => api.ok("POST", "/v1/jobs", jobRequest(number), { "idempotency-key": `job-${number}` });
  return until(() => attempt().catch(() => undefined), `job ${number} to be accepted`, PATIENCE_MS);
}

async function strike(kind, random, { fleet, roles, outside, tally }) {
  const [share, pause] = [random(), 200 + random() * 1500];
  if (kind === "kill_api") {
    // Soon, so that it may catch the submissions of this round.
    await sleep(share * 100);
    tally.apiKills++;
    return fleet.kill(fleet.awake(roles.api)[0]);
  }
  const aimed =
    kind === "kill_in_call" && (await once(outside, "call", { signal: AbortSignal.timeout(10_000) }).catch(() => {}));
  if (!aimed) await sleep(pause);
  const awake = await until(() => fleet.awake(roles.worker).length > 0 && fleet.awake(roles.worker));
  const victim =
    awake.find((name) => aimed && name === aimed[0].headers["x-process"]) ?? awake[Math.floor(share * awake.length)];
  if (kind === "freeze") {
    tally.freezes++;
    return fleet.freeze(victim, LEASE_SECONDS * 1000 * (1.5 + 2 * share));
  }
  tally.workerKills++;
  return fleet.kill(victim);
}

/** Plays the person who is asked about calls, and approves some and denies others. */
async function decide(api) {
  for (const { id, pause } of await api.all("/v1/jobs?status=paused")) {
    for (const { tool_use_id, input } of pause.calls ?? []) {
      const decision = Number.parseInt(input.label, 10) % 2 ? "approve" : "deny";
      await api.post(`/v1/jobs/${id}/decisions`, { tool_use_id, decision });
    }
  }
}

async function finish(plan, { api }) {
  let left = Number.POSITIVE_INFINITY;
  for (let progressAt = Date.now(); left > 0 && Date.now() - progressAt < PATIENCE_MS; await sleep(1000)) {
    await decide(api);
    const jobs = (await api.all("/v1/jobs")).filter(({ finished_at }) => !finished_at);
    const unfinished = jobs.length + (await api.all("/v1/deliveries?status=pending")).length;
    if (unfinished < left) progressAt = Date.now();
    left = unfinished;
    plan.onProgress?.(`${left} jobs and deliveries to go`);
  }
}

async function gatherEvidence(created, { api, fleet, simulator, service, receiver, requests }) {
  const jobs = [];
  for (const parent of created) {
    for (const job of [await api.job(parent), ...(await api.children(parent))]) {
      const messages = await api.messages(job);
      jobs.push({ task: messages[0].content[0].text, job, events: await api.events(job), messages });
    }
  }
  return {
    jobs,
    listed: (await api.all("/v1/jobs")).length,
    ...(await readLogs(api, fleet.folders())),
    requests,
    refusals: simulator.rejected.map(({ error }) => error),
    outsideCalls: service.calls.map(({ input, headers }) => ({ input, headers })),
    deliveries: receiver.calls.map(({ input: { job: _, ...event }, headers, isSigned, wasTaken }) => {
      return { event, id: headers["webhook-id"], isSigned, wasTaken };
    }),
    freezes: fleet.freezes,
  };
}

/** What the store holds, and what each folder holds once it has had time to follow. */
async function readLogs(api, folders) {
  const memoryFiles = {};
  for (const store of STORES) memoryFiles[store] = (await api.get(`/v1/memories/${store}/files/log.md`)).text;
  const read = (file) => (existsSync(file) ? readFileSync(file, "utf8") : undefined);
  const copies = () =>
    folders.map((folder) => Object.fromEntries(STORES.map((store) => [store, read(logIn(folder, store))])));
  await until(() => copies().every((copy) => isDeepStrictEqual(copy, memoryFiles))).catch(() => {});
  return { memoryFiles, workingCopies: copies() };
}

function countEffects({ jobs, requests, outsideCalls, memoryFiles, deliveries }) {
  const events = jobs.flatMap((job) => job.events);
  const count = (matches) => events.filter(matches).length;
  const results = jobs.flatMap(({ messages }) => messages.flatMap(({ content }) => content));
  const completed = jobs.filter(({ job }) => job.status === "completed");
  const taken = deliveries.filter(({ wasTaken }) => wasTaken);
  const delivered = new Set(taken.map(({ id }) => id)).size;
  return {
    jobsCompleted: completed.filter(({ job }) => !job.parent_id).length,
    childrenCompleted: completed.filter(({ job }) => job.parent_id).length,
    steps: count(({ type }) => type === "model.responded"),
    modelCalls: requests.length,
    runsInterrupted: count(({ data }) => data.reason === "crashed"),
    memoryEdits: Object.values(memoryFiles).join("").split("\n").length - 1,
    outsideCalls: outsideCalls.length,
    reportedAsUnknown: results.filter(({ content }) => String(content).includes("outcome is unknown")).length,
    repeatedOpenly: count(({ type, data }) => type === "tool.called" && data.attempt > 1),
    decisions: count(({ type }) => type === "tool.decided"),
    delivered,
    deliveriesRefused: deliveries.length - taken.length,
    deliveredAgain: taken.length - delivered,
  };
}
