import { existsSync, readdirSync, realpathSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

function onPath(...names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

/** Debian keeps the server's programs off the PATH. */
function findPostgres() {
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian) ? readdirSync(debian).sort((a, b) => b - a) : [];
  const initdb = onPath("initdb") ?? versions.map((version) => join(debian, version, "bin/initdb")).find(existsSync);
  return initdb && dirname(realpathSync(initdb));
}

export const POSTGRES_BIN = findPostgres();
export const REDIS_SERVER = onPath("redis-server");
export const PGBOUNCER = onPath("pgbouncer") ?? ["/usr/sbin/pgbouncer"].find(existsSync);
export const BROWSER = process.env.CHROME_PATH ?? onPath("chromium", "chromium-browser", "google-chrome");
export const RECORDINGS = fileURLToPath(new URL("../../../shared/recordings/", import.meta.url));

// These are for `skipIf`. With TEST_STRICT nothing is skipped, so a missing part fails its tests.
const lacks = (found) => !found && !process.env.TEST_STRICT;
export const noRedis = lacks(REDIS_SERVER);
export const noPostgres = lacks(POSTGRES_BIN);
export const noPgBouncer = lacks(PGBOUNCER);
export const noBrowser = lacks(BROWSER);
export const noRecordings = lacks(existsSync(RECORDINGS));

export const QUEUES = ["store", "redis"];
export const noQueue = (queue) => queue === "redis" && noRedis;
