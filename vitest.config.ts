import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { noPostgres, noRedis } from "./test/support/needs.js";
import { SHORT_RUN_FLAGS } from "./test/support/processes.js";
import { LongFirst } from "./test/support/sequencer.ts";

const DIST = fileURLToPath(new URL("dist/", import.meta.url));
const ALL = ["test/**/*.test.ts"];
const POSTGRES_ONLY = "test/store/postgres/*.test.ts";
const SLOW = "test/{chaos,console}/*.test.ts";

/** What a store must do, whichever it is. These run on both. */
const CONFORMANCE = [
  "test/store/conformance/*.test.ts",
  "test/api/{create,events,jobs}.test.ts",
  "test/context/recall.test.ts",
  "test/control/*.test.ts",
  "test/memory/{concurrency,history,search,undo}.test.ts",
  "test/upgrades/stored.test.ts",
];

/** These depend on how a job reaches a worker, so they run on both dispatchers and both stores. */
const DISPATCHING = [
  "test/api/{create,events,jobs}.test.ts",
  "test/control/{approval-messages,approvals,children,erasing,family,fork,messages,schedules,webhooks}.test.ts",
  "test/durability/{caps,crashes,queue,shutdown}.test.ts",
  "test/services/readiness.test.ts",
];

/** These also depend on it. They run on SQLite alone, since they need its file or its clock, or are long. */
const DISPATCHING_ON_SQLITE = [
  "test/main-job.test.ts",
  "test/context/long-job.test.ts",
  "test/durability/{provider,storage}.test.ts",
  "test/tools/module-crashes.test.ts",
];

const ON_POSTGRES = process.env.ALL_ON_POSTGRES ? ALL : [...CONFORMANCE, POSTGRES_ONLY];

const project = (name, env, include, exclude = []) => ({
  test: {
    name,
    include,
    exclude,
    // Tests get the built files, which Node loads once and runs at full speed.
    alias: [{ find: /^[./]+src\/(?!console)(.+)\.ts$/, replacement: `${DIST}$1.js` }],
    server: { deps: { external: [/\/dist\//] } },
    env,
    setupFiles: "test/support/setup.ts",
    isolate: false,
    execArgv: SHORT_RUN_FLAGS,
    testTimeout: 150_000,
    hookTimeout: 60_000,
  },
});

const first = (store, queue) => ({ TEST_STORE: store, TEST_QUEUE: queue });
/** A second pass leaves out the tests that choose their own dispatcher, which the first pass on that store has run. */
const second = (store, queue) => ({ ...first(store, queue), TEST_SECOND_PASS: "1" });

export default defineConfig({
  test: {
    // `npm test` runs the first, and `npm run test:slow` the others.
    projects: [
      project("main", first("sqlite", "store"), ALL, [POSTGRES_ONLY, SLOW]),
      project("slow", first("sqlite", "store"), [SLOW]),
      !noRedis && project("redis", second("sqlite", "redis"), [...DISPATCHING, ...DISPATCHING_ON_SQLITE]),
      !noPostgres && project("postgres", first("postgres", noRedis ? "store" : "redis"), ON_POSTGRES),
      !noPostgres && !noRedis && project("postgres-no-redis", second("postgres", "store"), DISPATCHING),
    ].filter(Boolean),
    sequence: { sequencer: LongFirst },
    globalSetup: "test/support/global-setup.ts",
    // Most tests wait on other processes, so several files at once suit even a small machine.
    maxWorkers: 7,
  },
});
