// Times memory in a small store and in a full one, through real jobs and routes, and weighs a long history.

import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { calls, memory, says, startSimulator } from "../dist/simulator/index.js";
import { openStore } from "../dist/store/store.js";
import { caller } from "../test/support/caller.js";
import { CLI, startProcess } from "../test/support/processes.js";
import { until } from "../test/support/until.js";
import { report } from "./support/report.js";

const [SMALL, FULL] = [100, 10_000];
const ROUNDS = 7;
const CALLS = 50;
const APPENDS = 5000;
const MAX_RATIO = 2;
const MAX_SEARCH_MS = 50;
/** Whole copies of every version would take over 600 MB. */
const MAX_HISTORY_MB = 10;

let seed = 1;
function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

/** As in prose, a few words are everywhere and most are rare. */
const word = () => `word${Math.floor(20_000 ** random())}`;
const line = () => `The ${Array.from({ length: 9 }, word).join(" ")}.\n`;
/** All in one folder, which is the hardest on anything that lists it. */
const nameOf = (index) => `notes/${index}.md`;
const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

async function timed(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

async function inScratchFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), "longhaul-bench-"));
  await work(folder).finally(() => rmSync(folder, { recursive: true, force: true }));
}

/** Runs `work` on a new service, whose model makes the calls that a job's prompt lists. */
function withService(work) {
  const model = ({ turn, task }) => (turn === 0 ? calls(...JSON.parse(task).map((input) => memory(input))) : says("."));
  return inScratchFolder(async (cwd) => {
    const simulator = await startSimulator({ model, record: false });
    const env = { ANTHROPIC_API_KEY: "dummy", ANTHROPIC_BASE_URL: simulator.url, LONGHAUL_PORT: "0" };
    const service = startProcess(CLI, ["serve"], { cwd, env });
    try {
      await work({ api: caller(await service.ready()), cwd });
    } finally {
      service.kill();
      await Promise.all([service.exited, simulator.close()]);
    }
  });
}

async function fill({ api, cwd }, count) {
  for (let index = 0; index < count; index++) {
    const file = join(cwd, "memories/default", nameOf(index));
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, Array.from({ length: 10 }, line).join(""));
  }
  const written = Date.now();
  const isFull = async () => (await api.all("/v1/memories"))[0]?.files === count;
  await until(isFull, "the files to be read in", 120_000);
  await api.ok("GET", "/v1/memories/default/search?q=the");
  // For 2 s after a file changes, its times cannot show that it is still the same, so it is read once more.
  await until(() => Date.now() > written + 2000);
  await api.ok("GET", "/v1/memories/default/files");
}

/** The time from a job's first call to its last result, for each call. */
async function byJob(api, paths, toInput) {
  const inputs = paths.map((path) => toInput(`/memories/${path}`));
  const job = await api.run({ prompt: JSON.stringify(inputs), context_management: { edits: [] } });
  const finished = await api.events(job, "tool.finished");
  if (finished.filter(({ data }) => !data.is_error).length !== paths.length) throw new Error("A call failed.");
  return (Date.parse(finished.at(-1).created_at) - Date.parse(finished[0].created_at)) / (paths.length - 1);
}

async function byRoute(api, paths, method, toBody) {
  const send = async () => {
    for (const path of paths) await api.ok(method, `/v1/memories/default/files/${path}`, toBody?.());
  };
  return (await timed(send)) / paths.length;
}

const insertion = (path) => ({ command: "insert", path, insert_line: 0, insert_text: line() });
const OPERATIONS = {
  "A job views a file": (api, paths) => byJob(api, paths, (path) => ({ command: "view", path })),
  "A job edits a file": (api, paths) => byJob(api, paths, insertion),
  "GET a file": (api, paths) => byRoute(api, paths, "GET"),
  "PUT a file": (api, paths) => byRoute(api, paths, "PUT", line),
};

/** The two sizes take turns, so that whatever else the machine does weighs on both. */
async function compare(small, full) {
  for (const [name, operation] of Object.entries(OPERATIONS)) {
    const times = { [SMALL]: [], [FULL]: [] };
    for (let round = 0; round < ROUNDS; round++) {
      for (const [count, { api }] of Object.entries({ [SMALL]: small, [FULL]: full })) {
        const paths = Array.from({ length: CALLS }, () => nameOf(Math.floor(random() * count)));
        times[count].push(await operation(api, paths));
      }
    }
    const [few, many] = [median(times[SMALL]), median(times[FULL])];
    const figures = `${few.toFixed(1)} ms with ${SMALL} files, ${many.toFixed(1)} ms with ${FULL}`;
    report(`${name}: ${figures}, ${(many / few).toFixed(2)} times (target ${MAX_RATIO})`, many / few <= MAX_RATIO);
  }
}

const QUERIES = {
  "a rare word": "word15000",
  "a word in many files": "word500",
  "a word in every line": "the",
  "three common words": "word1 word2 word3",
  "the start of every word": "wor",
};

async function search({ api }) {
  for (const [name, query] of Object.entries(QUERIES)) {
    const times = [];
    for (let round = 0; round < CALLS; round++) {
      const ask = async () => {
        const { data } = await api.ok("GET", `/v1/memories/default/search?q=${encodeURIComponent(query)}`);
        if (data.length === 0) throw new Error(`Nothing was found for ${query}.`);
      };
      times.push(await timed(ask));
    }
    const figures = `${median(times).toFixed(1)} ms, ${Math.max(...times).toFixed(1)} ms at worst`;
    report(`Search for ${name}: ${figures} (target ${MAX_SEARCH_MS} ms)`, median(times) <= MAX_SEARCH_MS);
  }
}

/** Straight into the store, since only the size counts here. */
async function append(folder) {
  const store = await openStore({ dataDir: folder });
  let text = "";
  for (let count = 0; count < APPENDS; count++) {
    text += `${String(count).padStart(5)} ${word().padEnd(43, ".")}\n`;
    const changes = [{ path: "log.md", operation: "update", content: Buffer.from(text) }];
    await store.files.commit({ space: { kind: "memory", name: "default" }, preconditions: [], changes }, "disk");
  }
  await store.close();
  const megabytes = statSync(join(folder, "longhaul.db")).size / 1e6;
  const figures = `a file of ${text.length / 1000} kB, a database of ${megabytes.toFixed(1)} MB`;
  report(`After ${APPENDS} appends: ${figures} (target ${MAX_HISTORY_MB} MB)`, megabytes <= MAX_HISTORY_MB);
}

await withService((small) =>
  withService(async (full) => {
    await fill(small, SMALL);
    await fill(full, FULL);
    await search(full);
    await compare(small, full);
  }),
);
await inScratchFolder(append);
