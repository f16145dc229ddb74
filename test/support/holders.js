import { spawnSync } from "node:child_process";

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
