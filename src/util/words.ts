// This file defines a word for search. Indexed text and queries are both split and folded here, so they always agree.

const ACCENTS = /[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u064b-\u0652]|\p{Variation_Selector}|\u00ad/gu;
/** Unicode does not decompose these letters, so they are folded by hand. */
const PLAIN: Record<string, string> = { ø: "o", ł: "l", đ: "d", ħ: "h", æ: "ae", œ: "oe", ς: "σ" };
/** These scripts have no spaces between words, so each character stands alone and a query matches a run of them. */
const SINGLE =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{Extended_Pictographic}ー]/gu;
const SEPARATORS = /[^\p{L}\p{N}\p{M}\p{Extended_Pictographic}\n]+/gu;

const MAX_TERMS = 32;
const MAX_QUERY = 2000;

/** Folds case and accents, and leaves one space between words. Lines keep their numbers. */
export function toWords(text: string): string {
  if (/^\p{ASCII}*$/u.test(text)) return text.toLowerCase().replace(/[^a-z0-9\n]+/g, " ");
  return text
    .normalize("NFKD")
    .toUpperCase()
    .toLowerCase()
    .replace(ACCENTS, "")
    .normalize("NFC")
    .replace(/[øłđħæœς]/g, (letter) => PLAIN[letter] ?? letter)
    .replace(SINGLE, " $& ")
    .replace(SEPARATORS, " ");
}

/** A part of a query between spaces: one word, or several that must follow each other, as in `db-7`. */
export interface Term {
  words: string;
  /** The last word may be the start of a longer one. */
  prefix: boolean;
}

/** A query has no operators, so any text is valid. */
export function toTerms(query: string): Term[] {
  const parts = query.slice(0, MAX_QUERY).split(/\s+/);
  const distinct = new Set(parts.map((part) => toWords(part).trim()).filter(Boolean));
  return [...distinct].slice(0, MAX_TERMS).map((words) => ({ words, prefix: /\p{L}{3}$/u.test(words) }));
}

/** Scores a line of `toWords`, with 0 for no match. More terms count most, then whole words, then their order. */
export function scoreLine(line: string, terms: Term[]): number {
  const padded = ` ${line} `;
  let score = 0;
  for (const { words, prefix } of terms) {
    if (padded.includes(` ${words} `)) score += MAX_TERMS * 4 + 2;
    else if (prefix && padded.includes(` ${words}`)) score += MAX_TERMS * 4;
  }
  return score + Number(score > 0 && padded.includes(` ${terms.map(({ words }) => words).join(" ")}`));
}

/** Finds the start of the `length` characters that match best. */
export function bestStart(text: string, terms: Term[], length: number): number {
  if (text.length <= length) return 0;
  const step = Math.floor(length / 4);
  let [best, bestScore] = [0, 0];
  for (let start = 0; start < text.length; start += step) {
    const score = scoreLine(toWords(text.slice(start, start + 2 * step)).replace(/\s+/g, " "), terms);
    if (score > bestScore) [best, bestScore] = [start, score];
  }
  return Math.max(0, best - step);
}

/** An ellipsis marks each cut, and no cut splits a surrogate pair. */
export function excerptAt(text: string, start: number, length: number): string {
  const part = text.slice(start, start + length).replace(/^\p{Cs}|\p{Cs}$/gu, "");
  return `${start > 0 ? "…" : ""}${part}${start + length < text.length ? "…" : ""}`;
}

export function excerptOf(line: string, terms: Term[], length: number): string {
  return excerptAt(line, bestStart(line, terms, length), length);
}
