// The embedded queue's database takes longer to open than most tests take to run, so the tests of a process hand it on.
// A service in a process of its own always opens a new one.

import { PGlite } from "@electric-sql/pglite";

const spare = [];
const create = PGlite.create.bind(PGlite);
let starting = 0;

PGlite.create = async (options) => (starting ? (spare.pop() ?? keptOnClose(await create(options))) : create(options));

/** Starts a service whose embedded queue opens an emptied database, if an earlier one has left any. */
export async function withSparePglite(start) {
  starting++;
  try {
    return await start();
  } finally {
    starting--;
  }
}

function keptOnClose(database) {
  database.close = async () => {
    const { rows } = await database.query("SELECT tablename FROM pg_tables WHERE schemaname = 'bullmq'");
    const tables = rows.map(({ tablename }) => tablename).filter((name) => name !== "migration");
    await database.exec(`TRUNCATE ${tables.join()}; UNLISTEN *`);
    spare.push(database);
  };
  return database;
}
