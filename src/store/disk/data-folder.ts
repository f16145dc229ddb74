import { appendFileSync, existsSync, mkdirSync, readFileSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";

const HEADING = "# Longhaul's data, which holds every job's history.";
/** The files are ignored by name and not with `*`, since people keep files of their own in a folder called `data`. */
const OWN_FILES = [
  "longhaul.db",
  "longhaul.db-journal",
  "longhaul.db-shm",
  "longhaul.db-wal",
  "queue.lock",
  "local-runs.lock",
  // Release 0.1.0 left this behind.
  "queue/empty.tar.gz*",
];

/** Makes the data folder, and has git ignore what Longhaul keeps there. */
export function prepareDataFolder(dataDir: string): void {
  mkdirSync(dataDir, { recursive: true });
  try {
    hideFromGit(realpathSync(dataDir));
  } catch {
    // A full or read-only disk must not keep the data from being read. The next start tries again.
  }
}

function hideFromGit(folder: string): void {
  const file = join(folder, ".gitignore");
  if (readIfThere(file).startsWith(HEADING)) return;
  const root = findRepository(folder);
  if (!existsSync(file) && root !== folder) writeFileSync(file, rules("", [".gitignore", ...OWN_FILES]));
  else if (root) excludeFrom(root, folder);
}

/** Uses git's uncommitted exclude list, for a folder whose .gitignore belongs to the user, or will. */
function excludeFrom(root: string, folder: string): void {
  const exclude = join(gitFolderOf(root), "info", "exclude");
  const names = relative(root, folder).split(sep).filter(Boolean);
  const wanted = rules(names.map((name) => `/${name.replace(/[\\*?[]/g, "\\$&")}`).join(""), OWN_FILES);
  if (readIfThere(exclude).includes(wanted)) return;
  mkdirSync(dirname(exclude), { recursive: true });
  appendFileSync(exclude, `\n${wanted}`);
}

function rules(folder: string, names: string[]): string {
  return `${HEADING}\n${names.map((name) => `${folder}/${name}\n`).join("")}`;
}

function findRepository(folder: string): string | undefined {
  if (existsSync(join(folder, ".git"))) return folder;
  return folder === dirname(folder) ? undefined : findRepository(dirname(folder));
}

/** In a submodule or a further worktree, `.git` is a file that points elsewhere. */
function gitFolderOf(root: string): string {
  const dotGit = join(root, ".git");
  if (statSync(dotGit).isDirectory()) return dotGit;
  const own = resolve(root, readIfThere(dotGit).replace("gitdir:", "").trim());
  if (!existsSync(join(own, "HEAD"))) throw new Error(`${dotGit} leads to no repository.`);
  return resolve(own, readIfThere(join(own, "commondir")).trim());
}

function readIfThere(file: string): string {
  return existsSync(file) ? readFileSync(file, "utf8") : "";
}
