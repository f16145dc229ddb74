import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

function onPath(...names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

export const REDIS_SERVER = onPath("redis-server");
export const BROWSER = process.env.CHROME_PATH ?? onPath("chromium", "chromium-browser", "google-chrome");
export const RECORDINGS = fileURLToPath(new URL("../../../shared/recordings/", import.meta.url));

// For `skipIf`. In CI nothing is skipped, so a missing part fails its tests.
const lacks = (found) => !found && !process.env.CI;
export const noRedis = lacks(REDIS_SERVER);
export const noBrowser = lacks(BROWSER);
export const noRecordings = lacks(existsSync(RECORDINGS));

export const QUEUES = ["embedded", "redis"];
export const noQueue = (queue) => queue === "redis" && noRedis;
