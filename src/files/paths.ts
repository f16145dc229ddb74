import { FileError } from "../domain/errors.ts";
import type { Space } from "../domain/files/files.ts";
import { printable } from "../util/printable.ts";
import { abbreviate } from "../util/text.ts";

type Kind = Space["kind"];

/** The model sees each kind of space under this root. */
export const ROOTS: Record<Kind, string> = { memory: "/memories", workspace: "/workspace" };

const MAX_NAME_BYTES = 255;
const MAX_PATH_BYTES = 1024;

/** These names belong to git, editors and the system. In a memory folder they are neither read nor written. */
function isForeignName(name: string): boolean {
  return /^\.|~$|\.sw[nop]$|^#.*#$|^(Thumbs\.db|desktop\.ini)$/.test(name);
}

export function shownPath(kind: Kind, path: string): string {
  return path === "" ? ROOTS[kind] : `${ROOTS[kind]}/${path}`;
}

/** Makes a path from the model relative to its space. Only a workspace takes relative paths. */
export function resolvePath(kind: Kind, given: string): string {
  const root = ROOTS[kind];
  if (given === root || given.startsWith(`${root}/`)) return cleanPath(kind, given.slice(root.length), given);
  if (kind === "workspace" && !given.startsWith("/")) return cleanPath(kind, given);
  throw new FileError(`The path ${quote(given)} is outside ${root}. Use a path that starts with ${root}/.`);
}

/** Returns the canonical form of a path within a space, which is `""` for the space's root. */
export function cleanPath(kind: Kind, path: string, shown: string = path): string {
  const refusal = (reason: string): FileError => new FileError(`The path ${quote(shown)} ${reason}`);
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw refusal(`is longer than ${MAX_PATH_BYTES} bytes.`);
  if (!path.isWellFormed() || /\p{Cc}/u.test(path)) throw refusal("has a control character. Use plain text.");
  if (path.includes("\\")) throw refusal("has a backslash. Separate folders with /.");
  if (mayEscape(path)) throw refusal(`could lead outside ${ROOTS[kind]}. Name the file directly, without "..".`);

  const names = path
    .normalize("NFC")
    .split("/")
    .filter((name) => name !== "" && (name !== "." || kind === "memory"));
  if (names.some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES)) {
    throw refusal(`has a name longer than ${MAX_NAME_BYTES} bytes. Use a shorter one.`);
  }
  const foreign = kind === "memory" ? names.find(isForeignName) : undefined;
  if (foreign?.startsWith(".")) throw refusal("has a part that starts with a dot. Memory has no hidden files.");
  if (foreign) throw refusal("has a name that editors use for temporary files. Choose another.");
  return names.join("/");
}

/** This also sees through encodings that some other program, given the same name, might undo. */
function mayEscape(path: string): boolean {
  const plain = path
    .normalize("NFKC")
    .replace(/%(?:25)*(2e|2f|5c)/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return plain.split(/[/\\]/).includes("..");
}

function quote(path: string): string {
  return printable(abbreviate(path.toWellFormed(), 300)) || '""';
}
