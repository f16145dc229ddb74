import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { until } from "./until.js";

let nextPort = 10_000 + (process.pid % 200) * 100;

/** Below the range that systems hand out by themselves, so it stays free while its server restarts. */
export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const server = createServer().listen(port, "127.0.0.1");
    const free = await once(server, "listening").then(
      () => true,
      () => false,
    );
    if (!free) continue;
    await once(server.close(), "close");
    return port;
  }
}

/** A private Redis that saves nothing, so each start is an empty one. */
export async function startRedis(...firstArguments) {
  const port = await freePort();
  let server;
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    pid: () => server.pid,
    async start(...extra) {
      server = spawn("redis-server", ["--port", port, "--bind", "127.0.0.1", "--save", "", ...extra], {
        cwd: tmpdir(),
      });
      let output = "";
      server.stdout.on("data", (chunk) => {
        output += chunk;
      });
      await once(server, "spawn");
      await until(() => output.includes("Ready to accept connections") || server.exitCode !== null, "Redis to start");
      if (server.exitCode !== null) throw new Error(`Redis did not start:\n${output}`);
    },
    async stop() {
      if (server.kill("SIGKILL")) await once(server, "exit");
    },
    freeze: () => server.kill("SIGSTOP"),
  };
  await redis.start(...firstArguments);
  return redis;
}
