import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chownSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { POSTGRES_BIN } from "./needs.js";
import { freePort } from "./redis.js";
import { until } from "./until.js";

const SIGNALS = { fast: "SIGINT", immediate: "SIGQUIT" };

/** Runs one statement on a connection of its own. */
export async function query(url, text, values) {
  const types = { getTypeParser: (oid) => (oid === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(oid)) };
  const client = new pg.Client({ connectionString: url, types }).on("error", () => {});
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** Gives the address of a new, empty database on the same server. */
export async function createDatabase(serverUrl, options = "") {
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  await query(serverUrl, `CREATE DATABASE ${name} ${options}`);
  return Object.assign(new URL(serverUrl), { pathname: name }).href;
}

/** Postgres and PgBouncer refuse to run as root. */
export function owner() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  return { uid: id("-u"), gid: id("-g") };
}

/** A private cluster on loopback. It sorts text as English does, as most servers do and SQLite does not. */
export async function startPostgres(settings = {}) {
  if (!POSTGRES_BIN) throw new Error("Postgres's initdb was not found. Install Postgres, or put it on the PATH.");
  const folder = mkdtempSync(join(tmpdir(), "longhaul-postgres-"));
  const options = { ...owner(), cwd: folder, env: { LC_ALL: "C" } };
  if (options.uid) chownSync(folder, options.uid, options.gid);
  const english = ["--locale-provider=icu", "--icu-locale=en-US"];
  const initdb = ["-D", folder, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync", ...english];
  execFileSync(join(POSTGRES_BIN, "initdb"), initdb, { ...options, stdio: "pipe" });

  const port = await freePort();
  const all = { port, listen_addresses: "127.0.0.1", unix_socket_directories: "", max_connections: 200, ...settings };
  const args = ["-D", folder, ...Object.entries(all).flatMap(([name, value]) => ["-c", `${name}=${value}`])];
  let server;
  const postgres = {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    log: "",
    folder,
    pid: () => server.pid,
    async start() {
      const from = postgres.log.length;
      server = spawn(join(POSTGRES_BIN, "postgres"), args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
      server.stderr.on("data", (chunk) => {
        postgres.log += chunk;
      });
      const isReady = () => postgres.log.includes("ready to accept connections", from);
      await until(() => isReady() || server.exitCode !== null, "Postgres to start");
      if (!isReady()) throw new Error(`Postgres did not start:\n${postgres.log.slice(from)}`);
    },
    /** `immediate` is a crash: nothing is written out, and the next start recovers from the log. */
    async stop(mode = "fast") {
      if (server.kill(SIGNALS[mode])) await once(server, "exit");
    },
    async remove() {
      await postgres.stop("immediate");
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await postgres.start();
  return postgres;
}
