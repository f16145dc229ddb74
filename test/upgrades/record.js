// Writes a small installation on each store, as this version leaves it, into a folder named after the version.

import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { VERSION } from "../../dist/config/version.js";
import { startSimulator } from "../../dist/simulator/index.js";
import { caller } from "../support/caller.js";
import { POSTGRES_BIN } from "../support/needs.js";
import { startPostgres } from "../support/postgres.js";
import { CHILD, startProcess } from "../support/processes.js";
import { startRedis } from "../support/redis.js";
import { configuration, model, readEverything } from "./story.js";

async function tell(cwd, env) {
  writeFileSync(join(cwd, "longhaul.yaml"), JSON.stringify(configuration("https://tickets.example/new")));
  const during = async (options, work) => {
    const child = startProcess(CHILD, [JSON.stringify(options)], { cwd, env });
    try {
      return await work(caller(await child.ready()), child);
    } finally {
      child.kill("SIGTERM");
      await child.exited;
    }
  };
  await during({}, async (api) => {
    const files = { "in/brief é.txt": "Look around.\r\n", "logo.bin": { base64: "AAEC/w==" } };
    const fields = { prompt: "Survey", files, metadata: { z: 1, a: "nul \u0000" } };
    const survey = await api.reaches(
      await api.ok("POST", "/v1/jobs", fields, { "idempotency-key": "survey" }),
      "completed",
    );
    await api.settled(await api.fork(survey, { step: 4, prompt: "Once more." }));
    await api.run({ prompt: "Ask" });
    await api.cancel(await api.create({ prompt: "Help", delay_seconds: 3600 }));
    for (const text of ["Be brief.\n", "Be brief.\nBe kind.\n"])
      await api.ok("PUT", "/v1/memories/handbook/files/tone.md", text);
    await api.ok("PUT", "/v1/schedules/leap-day", {
      cron: "0 0 29 2 *",
      timezone: "Europe/Paris",
      job: { prompt: "Help" },
    });
  });
  await during({ crashAt: "response:after-save", skip: 1 }, (api, child) =>
    Promise.all([api.create({ prompt: "Halfway" }).catch(() => {}), child.exited]),
  );
  return during({ worker: false }, readEverything);
}

const home = fileURLToPath(new URL(`stored/${VERSION}`, import.meta.url));
if (existsSync(home)) throw new Error(`${VERSION} is recorded already, and what a release wrote never changes.`);
const [simulator, redis, postgres] = await Promise.all([startSimulator({ model }), startRedis(), startPostgres()]);
const env = {
  ANTHROPIC_API_KEY: "dummy",
  ANTHROPIC_BASE_URL: simulator.url,
  REDIS_URL: redis.url,
  LONGHAUL_PORT: "0",
  LONGHAUL_LEASE_SECONDS: "2",
};
const dump = () =>
  execFileSync(join(POSTGRES_BIN, "pg_dump"), ["--inserts", "--no-owner", postgres.url], { encoding: "utf8" })
    // Lines for psql alone.
    .replace(/^\\(un)?restrict .*\n/gm, "");
try {
  for (const store of ["sqlite", "postgres"]) {
    const [cwd, to] = [mkdtempSync(join(tmpdir(), "longhaul-record-")), join(home, store)];
    const seen = await tell(cwd, store === "postgres" ? { ...env, DATABASE_URL: postgres.url } : env);
    mkdirSync(to, { recursive: true });
    writeFileSync(join(to, "shown.json"), `${JSON.stringify(seen, null, 1)}\n`);
    if (store === "postgres") writeFileSync(join(to, "dump.sql.gz"), gzipSync(dump()));
    else writeFileSync(join(to, "longhaul.db.gz"), gzipSync(readFileSync(join(cwd, "data/longhaul.db"))));
    cpSync(join(cwd, "memories"), join(to, "memories"), { recursive: true });
    rmSync(cwd, { recursive: true });
  }
} finally {
  await Promise.all([simulator.close(), redis.stop(), postgres.remove()]);
}
