import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PGBOUNCER } from "./needs.js";
import { owner } from "./postgres.js";
import { freePort } from "./redis.js";
import { until } from "./until.js";

/** A private PgBouncer in front of one database. It has few server connections, so that its clients share them. */
export async function startPgBouncer(databaseUrl, settings = {}) {
  const { port: serverPort, pathname } = new URL(databaseUrl);
  const folder = mkdtempSync(join(tmpdir(), "longhaul-pgbouncer-"));
  chmodSync(folder, 0o755);
  const port = await freePort();
  const all = {
    listen_addr: "127.0.0.1",
    listen_port: port,
    unix_socket_dir: "",
    auth_type: "scram-sha-256",
    auth_file: "users.txt",
    pool_mode: "transaction",
    default_pool_size: 3,
    server_round_robin: 1,
    ...settings,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}\n`);
  const database = `pooled = host=127.0.0.1 port=${serverPort} dbname=${pathname.slice(1)}`;
  writeFileSync(join(folder, "users.txt"), '"postgres" "pooler-secret"\n');
  writeFileSync(join(folder, "pgbouncer.ini"), `[databases]\n${database}\n[pgbouncer]\n${lines.join("")}`);

  const server = spawn(PGBOUNCER, ["pgbouncer.ini"], { ...owner(), cwd: folder, stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  server.stderr.on("data", (chunk) => {
    log += chunk;
  });
  await until(() => log.includes("process up") || server.exitCode !== null, "PgBouncer to start");
  if (server.exitCode !== null) throw new Error(`PgBouncer did not start:\n${log}`);
  return {
    url: `postgres://postgres:pooler-secret@127.0.0.1:${port}/pooled`,
    async remove() {
      if (server.kill("SIGKILL")) await once(server, "exit");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
