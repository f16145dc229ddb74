import { readdirSync, readFileSync } from "node:fs";
import type { Database } from "./database.ts";

/** Every script for this kind of database, in order. A database's version is the number of them that it has had. */
export function readMigrations(kind: Database["kind"]): string[] {
  const folder = new URL(`../../migrations/${kind}/`, import.meta.url);
  return readdirSync(folder)
    .filter((name) => name.endsWith(".sql"))
    .sort()
    .map((name) => readFileSync(new URL(name, folder), "utf8"));
}
