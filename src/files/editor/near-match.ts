import { skeletonOf } from "./look-alikes.ts";

/** A near match is a part of a text that looks like what was wanted, and is not the same. */
export interface NearMatch {
  index: number;
  text: string;
  differences: Difference[];
}

export interface Difference {
  /** This is an index into the whole text. */
  index: number;
  found: string;
  wanted: string;
}

const MAX_MATCHES = 20;
/** A match includes at most this many blanks at either end. */
const MAX_EDGE = 1000;
const MAX_BLANKS = 100;
/** A match may have one unknown look-alike for this many characters, and three in all. */
const CHARACTERS_PER_SUBSTITUTION = 4;
const MAX_SUBSTITUTIONS = 3;
/** This bounds the search for substitutions in a text that repeats itself. */
const MAX_COMPARISONS = 5_000_000;

/** The closest match comes first. Lines must end in `\n` alone. The time is linear in the lengths of the texts. */
export function findNearMatches(text: string, wanted: string): NearMatch[] {
  const skeletons = new Skeletons();
  const needle = skeletons.ofText(wanted);
  if (needle === "") return findBlanks(text, wanted, skeletons);
  const haystack = skeletons.ofText(text);
  const exact = indexesOf(haystack, needle);
  const starts = exact.length > 0 ? exact : indexesWithSubstitutions(haystack, needle);

  const matches: NearMatch[] = [];
  let [index, offset] = [0, 0];
  /** Moves on to the character that makes this place in the skeleton. */
  const seek = (place: number): void => {
    for (;;) {
      const code = text.codePointAt(index) ?? 0;
      const { length } = skeletons.of(code);
      if (offset + length > place) return;
      offset += length;
      index += code > 0xffff ? 2 : 1;
    }
  };
  for (const place of starts) {
    seek(place);
    const first = index;
    seek(place + needle.length - 1);
    const [start, end] = withEdges(text, first, index + ((text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1), wanted);
    matches.push(compare(text, start, end, wanted, skeletons));
  }
  return matches.sort((a, b) => a.differences.length - b.differences.length);
}

/** Works out the skeleton of each character once. */
class Skeletons {
  readonly #basic: (string | undefined)[] = new Array(0x10000);
  readonly #astral = new Map<number, string>();

  of(code: number): string {
    const known = code > 0xffff ? this.#astral.get(code) : this.#basic[code];
    if (known !== undefined) return known;
    const skeleton = skeletonOf(String.fromCodePoint(code));
    if (code > 0xffff) this.#astral.set(code, skeleton);
    else this.#basic[code] = skeleton;
    return skeleton;
  }

  ofText(text: string): string {
    const parts: string[] = [];
    const units = new Uint16Array(0x10000);
    let filled = 0;
    const flush = (): unknown => parts.push(Buffer.from(units.buffer, 0, filled * 2).toString("utf16le"));
    for (let index = 0; index < text.length; index++) {
      const code = text.codePointAt(index) ?? 0;
      if (code > 0xffff) index++;
      const skeleton = this.of(code);
      if (filled + skeleton.length > units.length) {
        flush();
        filled = 0;
      }
      for (let unit = 0; unit < skeleton.length; unit++) units[filled++] = skeleton.charCodeAt(unit);
    }
    flush();
    return parts.join("");
  }
}

function indexesOf(haystack: string, needle: string): number[] {
  const found: number[] = [];
  for (let at = haystack.indexOf(needle); at >= 0 && found.length < MAX_MATCHES; ) {
    found.push(at);
    at = haystack.indexOf(needle, at + needle.length);
  }
  return found;
}

/**
 * No table has every look-alike, so this finds the first place that differs only in a few doubtful characters. With
 * the needle cut into one more piece than it may have substitutions, one piece must be there as it is.
 */
function indexesWithSubstitutions(haystack: string, needle: string): number[] {
  const allowed = Math.min(MAX_SUBSTITUTIONS, Math.floor(needle.length / CHARACTERS_PER_SUBSTITUTION));
  const length = Math.floor(needle.length / (allowed + 1));
  let comparisons = 0;
  const fits = (start: number): boolean => {
    if (start < 0 || start + needle.length > haystack.length) return false;
    for (let at = 0, left = allowed; at < needle.length; at++, comparisons++) {
      const [found, wanted] = [haystack.charAt(start + at), needle.charAt(at)];
      if (found !== wanted && (!mayLookAlike(found + wanted) || left-- === 0)) return false;
    }
    return true;
  };
  for (let offset = 0; allowed > 0 && offset <= allowed * length; offset += length) {
    const piece = needle.slice(offset, offset + Math.min(length, 64));
    for (let at = haystack.indexOf(piece); at >= 0; at = haystack.indexOf(piece, at + 1)) {
      if (++comparisons > MAX_COMPARISONS) return [];
      if (fits(at - offset)) return [at - offset];
    }
  }
  return [];
}

function mayLookAlike(pair: string): boolean {
  return /[^ -~]|^[il1|]{2}$|^[o0]{2}$/.test(pair);
}

/** When the wanted text is all blanks, this finds as many blanks in a row, of any kind. */
function findBlanks(text: string, wanted: string, skeletons: Skeletons): NearMatch[] {
  if (wanted.length > MAX_BLANKS) return [];
  const found = new RegExp(wanted.replace(/[^\n]/g, "[\\t\\p{Zs}\\p{Cf}]"), "u").exec(text);
  return found ? [compare(text, found.index, found.index + found[0].length, wanted, skeletons)] : [];
}

/** Takes in the accents of the last letter, and the blanks that stand where `wanted` starts or ends with some. */
function withEdges(text: string, start: number, end: number, wanted: string): [number, number] {
  const blanks = (part: string, side: "first" | "last"): string[] => {
    const characters = side === "first" ? [...part.slice(0, MAX_EDGE)] : [...part.slice(-MAX_EDGE)].reverse();
    const count = characters.findIndex((character) => skeletonOf(character) !== "");
    return count < 0 ? characters : characters.slice(0, count);
  };
  const [before, after] = [text.slice(Math.max(0, start - MAX_EDGE), start), text.slice(end, end + MAX_EDGE)];
  const accents = /^\p{M}*/u.exec(after)?.[0].length ?? 0;
  return [
    start - edgeLength(blanks(before, "last"), blanks(wanted, "first").reverse()),
    end + Math.max(accents, edgeLength(blanks(after, "first"), blanks(wanted, "last").reverse())),
  ];
}

/** Returns how many `found` blanks correspond to the `wanted` ones. Both are in order from the match outwards. */
function edgeLength(found: string[], wanted: string[]): number {
  const [have, want] = [found.join(""), wanted.join("")];
  if (have.startsWith(want)) return want.length;
  const lines = have.split("\n").slice(0, want.split("\n").length);
  return lines.join("\n").length - (want.endsWith("\n") && lines.length > 1 ? (lines.at(-1)?.length ?? 0) : 0);
}

function compare(text: string, start: number, end: number, wanted: string, skeletons: Skeletons): NearMatch {
  const [left, right] = [[...text.slice(start, end)], [...wanted]];
  const width = (character: string | undefined): number =>
    character === undefined ? -1 : skeletons.of(character.codePointAt(0) ?? 0).length;
  const differences: Difference[] = [];
  for (let [l, r, index] = [0, 0, start]; l < left.length || r < right.length; ) {
    if (left[l] === right[r]) {
      index += left[l++]?.length ?? 0;
      r++;
      continue;
    }
    // A difference goes on until both sides have covered the same part of the skeleton.
    const [firstLeft, firstRight] = [l, r];
    let lead = 0;
    do {
      if (width(left[l]) === 0) l++;
      else if (width(right[r]) === 0) r++;
      else if (l < left.length && (lead <= 0 || r === right.length)) lead += width(left[l++]);
      else lead -= width(right[r++]);
    } while (
      (l < left.length || r < right.length) &&
      (lead !== 0 || (left[l] !== right[r] && (width(left[l]) === 0 || width(right[r]) === 0)))
    );
    while (l > firstLeft && r > firstRight && left[l - 1] === right[r - 1]) [l, r] = [l - 1, r - 1];
    const found = left.slice(firstLeft, l).join("");
    differences.push({ index, found, wanted: right.slice(firstRight, r).join("") });
    index += found.length;
  }
  return { index: start, text: text.slice(start, end), differences };
}
