import { statSync } from "node:fs";
import { join } from "node:path";
import { report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";

const STEPS = 1000;
const MAX_TIMES = 1.5;
const MB = 1024 * 1024;

/** The database once the service has stopped, when its log has been written back. */
export const disk = () =>
  onStage(async (stage) => {
    const [mock, redis] = await Promise.all([stage.mock(), stage.redis()]);
    const service = await stage.longhaul(["serve"], { ANTHROPIC_BASE_URL: mock.url, REDIS_URL: redis.url });
    const job = await completion(service.api, await service.submit("disk", STEPS), STEPS);
    const messages = (await service.api.messages(job)).map(({ role, content }) => ({ role, content }));
    const transcript = Buffer.byteLength(JSON.stringify(messages));
    service.kill("SIGTERM");
    await service.exited;
    const sizeOf = (name) => statSync(join(service.cwd, "data", name), { throwIfNoEntry: false })?.size ?? 0;
    const stored = sizeOf("longhaul.db") + sizeOf("longhaul.db-wal");
    const sizes = `${(stored / MB).toFixed(1)} MB for a transcript of ${(transcript / MB).toFixed(1)} MB`;
    const times = stored / transcript;
    report(`Disk, after ${STEPS} steps: ${sizes}, ${times.toFixed(2)} times (target ${MAX_TIMES})`, times <= MAX_TIMES);
  });
