import { counted } from "../../util/format.ts";
import { lineNumberAt, lineStartAt } from "./lines.ts";
import { nameOf, skeletonOf } from "./look-alikes.ts";
import { type Difference, findNearMatches, type NearMatch } from "./near-match.ts";
import { snippetOf } from "./snippet.ts";

const DIFFERENCES_NAMED = 5;
const CHARACTERS_NAMED = 4;
const MAX_QUOTED = 2000;

/** Tells the model what in `text` looks like its `old_str`, and how it differs. Lines must end in `\n` alone. */
export function nearMatchHint(text: string, wanted: string): string[] {
  const [match, ...others] = findNearMatches(text, wanted);
  const first = match?.differences[0];
  if (!match || !first) return [];
  const line = lineNumberAt(text, match.index);
  const unnamed = match.differences.length - DIFFERENCES_NAMED;
  const otherLines = [...new Set(others.map(({ index }) => lineNumberAt(text, index)))].sort((a, b) => a - b);
  return [
    `There is a near match at line ${line}:`,
    ...snippetOf(text, { start: first.index, end: match.index + match.text.length }, { context: 0, maxLines: 5 }),
    ...match.differences.slice(0, DIFFERENCES_NAMED).map((difference) => describe(text, difference)),
    ...(unnamed > 0 ? [`It has ${counted(unnamed, "more difference")}.`] : []),
    ...(others.length > 0 ? [`Other near matches are in lines: ${otherLines.join(", ")}.`] : []),
    match.text.length <= MAX_QUOTED
      ? `If that is the text you meant, send it as the file has it. As a JSON string, it is ${quote(match)}`
      : "If that is the text you meant, send it as the file has it, or replace a shorter part of it.",
  ];
}

function describe(text: string, { index, found, wanted }: Difference): string {
  const column = index - lineStartAt(text, index) + 1;
  const place = `At line ${lineNumberAt(text, index)}, column ${column}`;
  const kind = kindOf(found, wanted, (text[index + found.length] ?? "\n") === "\n");
  return `${place}, the file has ${spell(found)} where old_str has ${spell(wanted)}.${kind && ` ${kind}`}`;
}

function kindOf(found: string, wanted: string, endsLine: boolean): string {
  if (found.normalize() === wanted.normalize()) return "These are two Unicode normal forms of the same text.";
  if (found.toUpperCase() === wanted.toUpperCase()) return "They differ in case.";
  return endsLine && /^[ \t]+$/.test(found + wanted) ? "That is trailing whitespace." : "";
}

function spell(characters: string): string {
  const runs = characters.match(/(.)\1*/gsu) ?? [];
  const names = runs.slice(0, CHARACTERS_NAMED).map((run) => {
    const [character = "", ...repeats] = run;
    return `${repeats.length > 0 ? `${repeats.length + 1} × ` : ""}${nameOf(character)}`;
  });
  return `${names.join(" + ") || "nothing"}${runs.length > CHARACTERS_NAMED ? " and more" : ""}`;
}

/** What cannot be seen, or was mistaken, is written as an escape, so that the model can copy it. */
function quote({ text, differences }: NearMatch): string {
  const mistaken = new Set(differences.flatMap(({ found }) => [...found]));
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[^ -~]/gu, (character) =>
    mistaken.has(character) || skeletonOf(character) === "" ? character.replace(/./gs, escaped) : character,
  );
}
