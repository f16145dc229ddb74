import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";
import { BUNDLED } from "../../support/bundle.js";
import { caller } from "../../support/caller.js";
import { install, scratchFolder } from "../../support/installation.ts";
import { startPostgres } from "../../support/postgres.js";
import { startProcess } from "../../support/processes.js";

/** An installation on a server that the test may stop. */
export async function onOwnServer({ env, ...options }, settings) {
  const postgres = await startPostgres(settings);
  onTestFinished(() => postgres.remove());
  return { ...(await install({ ...options, env: { ...env, DATABASE_URL: postgres.url } })), postgres };
}

/** Starts a process that shares no file with any other. Its dummy key is its name. */
export async function startHost(site, name, childOptions, config) {
  const cwd = scratchFolder();
  if (config) writeFileSync(join(cwd, "longhaul.yaml"), stringify(config));
  const child = startProcess(BUNDLED.child, [JSON.stringify(childOptions)], {
    cwd,
    env: { ...site.env, ANTHROPIC_API_KEY: name },
  });
  onTestFinished(async () => {
    child.kill();
    await child.exited;
  });
  const url = await child.ready();
  return Object.assign(child, { cwd, api: url && caller(url) });
}

/**
 * Stands between a store and Postgres. `atNextCommit` says how that commit's connection breaks, and
 * `afterNextGreeting` has the last bytes of the next new one.
 */
export async function faultyLink(databaseUrl) {
  const { port } = new URL(databaseUrl);
  const sockets = [];
  const link = { atNextCommit: undefined, afterNextGreeting: undefined };
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}));
    const { afterNextGreeting } = link;
    link.afterNextGreeting = undefined;
    if (afterNextGreeting) far.once("data", (greeting) => near.end(Buffer.concat([greeting, afterNextGreeting])));
    else far.pipe(near);
    near.on("end", () => far.end());
    near.on("data", (bytes) => {
      const fault = bytes.includes("COMMIT\0") && link.atNextCommit;
      if (!fault) return far.write(bytes);
      link.atNextCommit = undefined;
      far.unpipe(near).resume();
      near.destroy();
      fault({ deliver: () => far.end(bytes), drop: () => far.destroy() });
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(link, { url: Object.assign(new URL(databaseUrl), { port: server.address().port }).href });
}
