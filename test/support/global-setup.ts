import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { makeTemplate, templatePath } from "../../dist/queue/store-dispatcher.js";
import { bundlePrograms } from "./bundle.js";
import { noPostgres } from "./needs.js";
import { startPostgres } from "./postgres.js";

/** The embedded queue's empty database and a Postgres cluster each take seconds to make, so all tests share one. */
export default async function setup(project) {
  const folder = mkdtempSync(join(tmpdir(), "longhaul-template-"));
  const [postgres] = await Promise.all([
    // Tests that stop a server have their own, which does flush.
    noPostgres ? undefined : startPostgres({ fsync: "off", max_connections: 400 }),
    makeTemplate(folder),
    bundlePrograms(),
  ]);
  project.provide("queueTemplate", templatePath(folder));
  project.provide("postgresUrl", postgres?.url);
  return async () => {
    await postgres?.remove();
    rmSync(folder, { recursive: true, force: true });
  };
}
