// Each service here has a memory folder of its own, as each host has.

import { existsSync, rmSync, writeFileSync } from "node:fs";
import { expect } from "vitest";
import { byTurn, calls, memory, says } from "../../../src/simulator/index.ts";
import { filesIn, routesOf, view, viewed } from "../../memory/helpers.ts";
import { testWithRedis } from "../../support/dispatchers.ts";
import { install } from "../../support/installation.ts";
import { until } from "../../support/until.js";

/** The API's folder is `a`, and the worker's is `b`. */
async function twoFolders() {
  const site = await install({ model: byTurn(calls(memory(view("a.md"))), says("Done.")) });
  await site.start({ worker: false, env: { LONGHAUL_MEMORY_DIR: "a" } });
  const onDisk = (host) => (existsSync(site.path(host, "default")) ? filesIn(site.path(host, "default")) : undefined);
  return {
    ...site,
    routes: routesOf(site.api),
    startWorker: () => site.start({ api: false, env: { LONGHAUL_MEMORY_DIR: "b" } }),
    comesTo: (host, files) => expect.poll(() => onDisk(host), { timeout: 30_000 }).toEqual(files),
  };
}

testWithRedis("a new folder is filled, a job reads no stale file, and hand edits travel both ways", async () => {
  const { api, routes, path, startWorker, comesTo } = await twoFolders();
  await routes.put("a.md", "first");
  await routes.put("sub/b.md", "other");
  await startWorker();
  await comesTo("b", { "a.md": "first", "sub/b.md": "other" });

  await routes.put("a.md", "second");
  expect(viewed((await api.results(await api.run()))[0])).toBe("second");

  writeFileSync(path("b/default/a.md"), "by hand");
  rmSync(path("a/default/sub"), { recursive: true });
  await Promise.all(["a", "b"].map((host) => comesTo(host, { "a.md": "by hand" })));
  expect((await routes.log()).map(({ author }) => author)).toEqual(["api", "api", "api", "disk", "disk"]);
});

testWithRedis("a folder that was away brings back nothing that was deleted or erased, and loses no edit", async () => {
  const { api, routes, path, startWorker, comesTo } = await twoFolders();
  const gone = routesOf(api, "gone");
  await gone.put("secret.md", "secret");
  for (const name of ["a.md", "deleted.md", "theirs.md"]) await routes.put(name, "first");
  const worker = await startWorker();
  await until(() => existsSync(path("b/gone/secret.md")) && existsSync(path("b/default/theirs.md")));
  await worker.close();

  await gone.erase();
  await routes.remove("deleted.md");
  await routes.put("a.md", "second");
  writeFileSync(path("b/default/theirs.md"), "by hand");
  await startWorker();

  await Promise.all(["a", "b"].map((host) => comesTo(host, { "a.md": "second", "theirs.md": "by hand" })));
  await until(() => !existsSync(path("b/gone")));
  expect(await api.all("/v1/memories")).toMatchObject([{ name: "default" }]);
});

testWithRedis("a store that was erased and begun again while a folder was away has only its new files", async () => {
  const { routes, startWorker, comesTo } = await twoFolders();
  for (const name of ["a.md", "b.md"]) await routes.put(name, "old");
  const worker = await startWorker();
  await comesTo("b", { "a.md": "old", "b.md": "old" });
  await worker.close();

  await routes.erase();
  await routes.put("a.md", "new");
  await startWorker();
  await comesTo("b", { "a.md": "new" });
  expect(await routes.log()).toHaveLength(1);
});
