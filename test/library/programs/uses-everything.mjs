// Uses each part that holds a timer, a socket or a thread. Then it says what has changed in the process, and just ends.

import { executionAsyncId } from "node:async_hooks";
import module, { syncBuiltinESMExports } from "node:module";
import { fileURLToPath } from "node:url";

let loaderHooks = 0;
module.register = () => loaderHooks++;
syncBuiltinESMExports();
const listeners = () =>
  [process, process.stdout, process.stderr].flatMap((emitter) =>
    emitter.eventNames().map((name) => `${String(name)} ${emitter.listenerCount(name)}`),
  );
const before = { listeners: listeners(), env: { ...process.env } };

const { createLonghaul, defineTool, z } = await import("longhaul");
const act = defineTool({ name: "act", description: "Acts.", inputSchema: z.object({}), run: () => "Acted." });
const path = fileURLToPath(new URL("../../../bench/support/tools.js", import.meta.url));
const longhaul = await createLonghaul({
  redisUrl: process.argv[2],
  agents: { default: { tools: [act, { type: "module", path }] } },
});
const { url } = await longhaul.listen({ port: 0 });
await longhaul.schedules.set("yearly", { cron: "@yearly", job: { prompt: "Act." } });
const delayed = await longhaul.jobs.create({ prompt: "Act.", delay_seconds: 3600 });
const waiting = longhaul.jobs.wait(delayed.id).catch(({ code }) => code);
const { id } = await longhaul.jobs.create({ prompt: "Act.", output_schema: { type: "object" } });
const { status } = await longhaul.jobs.wait(id);
const isReady = (await fetch(`${url}/readyz`)).ok;

// A promise has an id of its own only while some hook watches every promise.
const asyncId = await Promise.resolve().then(executionAsyncId);
const added = listeners().filter((listener) => !before.listeners.includes(listener));
const isEnvSame = JSON.stringify(process.env) === JSON.stringify(before.env);
await longhaul.close();
console.log(JSON.stringify({ status, isReady, waiting: await waiting, added, loaderHooks, asyncId, isEnvSame }));
