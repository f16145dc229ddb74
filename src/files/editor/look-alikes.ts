// This module knows which characters a reader takes for one another, and what to call them.

/** These show as a gap, as an accent, or not at all. */
const WITHOUT_SHAPE = /[\s\p{Cc}\p{Cf}\p{M}\p{Default_Ignorable_Code_Point}\u2800]/gu;

/** Maps each plain character to those that pass for it although Unicode's compatibility forms keep them apart. */
const PUNCTUATION: Record<string, string> = {
  "'": '"`´‘’‚‛“”„‟′″‹›«»ʹʺʻʼˈ׳״＇＂',
  "-": "‐‑‒–—―−⁃˗─➖",
  "/": "⁄∕",
  "*": "∗•·∙⋅",
  ":": "∶꞉։",
  "|": "∣│¦",
  "~": "∼˜〜",
  x: "×",
};
/** These Cyrillic, Greek and Armenian letters have the shape of a Latin one. */
const LETTERS: Record<string, string> = {
  a: "аАαΑɑ",
  b: "ВΒ",
  c: "сСϲϹ",
  d: "ԁ",
  e: "еЕΕ",
  g: "ɡ",
  h: "һНΗհ",
  i: "іІιΙı",
  j: "јЈϳ",
  k: "КΚ",
  m: "МΜ",
  n: "Νո",
  o: "оОοΟօՕ",
  p: "рРρΡ",
  q: "ԛ",
  s: "ѕЅ",
  t: "ТΤ",
  u: "ս",
  w: "ԝ",
  x: "хХχΧ",
  y: "уУΥ",
  z: "Ζ",
};

const plainIn = (table: Record<string, string>): Map<string, string> =>
  new Map(Object.entries(table).flatMap(([plain, others]) => [...others].map((other) => [other, plain])));
const [PLAIN_PUNCTUATION, PLAIN_LETTERS] = [plainIn(PUNCTUATION), plainIn(LETTERS)];

/**
 * A skeleton is a character without its case, accents and style. Look-alikes have the same skeleton, and blanks have an
 * empty one. The case goes first, so that a letter of any script still equals its own capital.
 */
export function skeletonOf(character: string): string {
  const bare = (PLAIN_PUNCTUATION.get(character) ?? character).normalize("NFKD").replace(WITHOUT_SHAPE, "");
  return Array.from(bare.toUpperCase(), (capital) => {
    const small = capital.toLowerCase();
    return PLAIN_PUNCTUATION.get(capital) ?? PLAIN_LETTERS.get(capital) ?? PLAIN_LETTERS.get(small) ?? small;
  }).join("");
}

const NAMES: Record<string, string> = {
  "\t": "tab",
  "\n": "line break",
  "\r": "carriage return",
  " ": "space",
  '"': "straight double quote",
  "'": "straight single quote",
  "-": "hyphen",
  "`": "backtick",
  "\u00a0": "no-break space",
  "\u00ad": "soft hyphen",
  "\u2002": "en space",
  "\u2003": "em space",
  "\u2009": "thin space",
  "\u200b": "zero-width space",
  "\u200c": "zero-width non-joiner",
  "\u200d": "zero-width joiner",
  "\u200e": "left-to-right mark",
  "\u200f": "right-to-left mark",
  "\u2011": "non-breaking hyphen",
  "\u2013": "en dash",
  "\u2014": "em dash",
  "\u2018": "left curly single quote",
  "\u2019": "right curly single quote",
  "\u201c": "left curly double quote",
  "\u201d": "right curly double quote",
  "\u2026": "ellipsis",
  "\u2028": "line separator",
  "\u202f": "narrow no-break space",
  "\u2060": "word joiner",
  "\u2212": "minus sign",
  "\u3000": "ideographic space",
  "\ufeff": "zero-width no-break space",
};

const SCRIPTS = ["Latin", "Cyrillic", "Greek", "Armenian", "Cherokee", "Han", "Hiragana", "Katakana", "Hangul"];
/** JavaScript does not know the names of characters, so those that `NAMES` lacks go by their kind. */
const KINDS: [RegExp, string][] = [
  [/\p{Zs}/u, "special space"],
  [/\p{Cc}/u, "control character"],
  [/[\p{Cf}\p{Default_Ignorable_Code_Point}]/u, "invisible character"],
  [/\p{M}/u, "combining accent"],
  [/[\uff01-\uff5e]/, "full-width form"],
  [/\p{Pd}/u, "dash"],
  [/\p{Quotation_Mark}/u, "quotation mark"],
  [/\p{Nd}/u, "digit"],
  ...SCRIPTS.map((script): [RegExp, string] => [new RegExp(`\\p{sc=${script}}`, "u"), `${script} letter`]),
];

/** Returns a name such as `U+00A0 (no-break space)`, or `U+0430 (Cyrillic letter а)`. */
export function nameOf(character: string): string {
  const code = (character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0");
  const kind = KINDS.find(([pattern]) => pattern.test(character))?.[1] ?? "character";
  return `U+${code} (${NAMES[character] ?? (skeletonOf(character) ? `${kind} ${character}` : kind)})`;
}
