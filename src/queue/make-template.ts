// A program of its own: creating a database takes 800 MB that a process never gives back.

import { renameSync, writeFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { PGlite } from "@electric-sql/pglite";
import { runMigrations } from "bullmq";
import { asPool } from "./pglite-pool.ts";

const [, , path] = process.argv;
if (!path) throw new Error("Give the path of the template to write.");

// Optimizing the WebAssembly would take a third of the work of this one short run.
setFlagsFromString("--liftoff-only");

const database = await PGlite.create();
await runMigrations(await asPool(database).connect());
await database.exec("CHECKPOINT");
const dump = await database.dumpDataDir("gzip");
await database.close();

const partial = `${path}.${process.pid}`;
writeFileSync(partial, Buffer.from(await dump.arrayBuffer()));
renameSync(partial, path);
