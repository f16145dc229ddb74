import { bundlePrograms } from "./bundle.js";
import { noPostgres } from "./needs.js";
import { startPostgres } from "./postgres.js";

/** A Postgres cluster takes seconds to make, so all tests share one. */
export default async function setup(project) {
  // Tests that stop a server have their own, which does flush.
  const [postgres] = await Promise.all([
    noPostgres ? undefined : startPostgres({ fsync: "off", max_connections: 400 }),
    bundlePrograms(),
  ]);
  project.provide("postgresUrl", postgres?.url);
  return () => postgres?.remove();
}
