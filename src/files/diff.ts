import { FILE_HEADERS_ONLY, formatPatch, type StructuredPatch, structuredPatch } from "diff";
import { decodeText, hasCarriageReturnsOnly, withLineFeeds } from "../util/text.ts";
import { commonEnds } from "./editor/lines.ts";

/** A side is a file at one time. Without `bytes`, the file did not exist then. */
export interface Side {
  path: string;
  bytes: Buffer | undefined;
}

/** The search for the shortest diff grows with the square of this, and holds the event loop meanwhile. */
const MAX_CHANGED_LINES = 1000;
const CONTEXT_LINES = 3;

/** Returns a unified diff, which is empty when the two sides read the same. */
export function diffOf(before: Side, after: Side): string {
  const [oldName, newName] = [nameOf(before, "a"), nameOf(after, "b")];
  const [oldText, newText] = [before, after].map(({ bytes }) => (bytes ? textOf(bytes) : ""));
  if (oldText === undefined || newText === undefined) {
    return before.bytes && after.bytes?.equals(before.bytes) ? "" : `Binary files ${oldName} and ${newName} differ\n`;
  }
  if (oldText === newText) return "";
  const options = { context: CONTEXT_LINES, maxEditLength: MAX_CHANGED_LINES };
  const patch = structuredPatch(oldName, newName, oldText, newText, undefined, undefined, options);
  const names = { oldFileName: oldName, newFileName: newName, oldHeader: undefined, newHeader: undefined };
  return formatPatch(patch ?? { ...names, hunks: [oneHunk(oldText, newText)] }, FILE_HEADERS_ONLY);
}

/** A diff takes a line to end in a line feed. CRLF stays, so that the diff still applies to its file. */
function textOf(bytes: Buffer): string | undefined {
  const text = decodeText(bytes)?.text;
  return text && hasCarriageReturnsOnly(text) ? withLineFeeds(text) : text;
}

function nameOf({ path, bytes }: Side, prefix: string): string {
  return bytes ? `${prefix}/${path}` : "/dev/null";
}

/** Replaces everything from the first changed line to the last. */
function oneHunk(oldText: string, newText: string): StructuredPatch["hunks"][number] {
  const [old = [], next = []] = [oldText, newText].map((text): string[] => text.match(/[^\n]*\n|[^\n]+/g) ?? []);
  const { head, tail } = commonEnds(old, next);
  const start = Math.max(0, head - CONTEXT_LINES);
  const following = old.slice(old.length - tail, old.length - tail + CONTEXT_LINES);
  const marked = (sign: string, lines: string[]): string[] =>
    lines.flatMap((line) =>
      line.endsWith("\n") ? sign + line.slice(0, -1) : [sign + line, "\\ No newline at end of file"],
    );
  return {
    oldStart: start + 1,
    newStart: start + 1,
    oldLines: old.length - tail - start + following.length,
    newLines: next.length - tail - start + following.length,
    lines: [
      ...marked(" ", old.slice(start, head)),
      ...marked("-", old.slice(head, old.length - tail)),
      ...marked("+", next.slice(head, next.length - tail)),
      ...marked(" ", following),
    ],
  };
}
