import { spawnSync } from "node:child_process";
import { query } from "./postgres.js";

/** The files that hold a word. In another process, since closing a file here would drop SQLite's locks on it. */
export function holdersOf(word, folder) {
  // The index keeps a word without the letters that it shares with the one before.
  const { status, stdout, stderr } = spawnSync("grep", ["-rlas", word.slice(2), "."], {
    cwd: folder,
    encoding: "utf8",
  });
  if (status === null || stderr) throw new Error(`grep failed: ${stderr}`);
  return stdout.split("\n").filter(Boolean);
}

/** The same on Postgres, whose files are not ours to clean: the tables that hold it, as text or as bytes. */
export async function tablesHolding(word, url) {
  const holding = [];
  for (const { tablename } of await query(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'longhaul'")) {
    const pattern = `${word}|${Buffer.from(word).toString("hex")}`;
    const rows = await query(url, `SELECT FROM longhaul."${tablename}" AS t WHERE t::text ~ $1 LIMIT 1`, [pattern]);
    if (rows.length > 0) holding.push(tablename);
  }
  return holding;
}
