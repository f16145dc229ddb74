// JSON whose numbers keep their digits. `JSON.parse` turns the 64-bit id 9007199254740993 into …992, and Node 20 has
// neither `JSON.rawJSON` nor the source text in a reviver. The built-in functions still do the work here, so keys such
// as `__proto__` behave as usual, and JSON without such a number costs hardly more.

/** While the built-in functions run, an exact number travels in a string with this prefix, which no caller sees. */
const MARK = `exact${Math.random()}${Math.random()}:`.replaceAll(".", "");
const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");

/** Any number of up to 15 digits, with an exponent of up to two, survives a double. */
const MAY_BE_INEXACT = /(?:^|[:,[])\s*-?(?:[\d.]{16}|[\d.]+e[+-]?\d{3})/i;
const DECIMAL = /^-?(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i;

/** Counts the exact numbers that `stringifyExactJson` meets. It is undefined outside that function. */
let marked: number | undefined;

/** A JSON number that a double would change. */
export class ExactNumber {
  readonly digits: string;

  constructor(digits: string) {
    this.digits = digits;
  }

  toString(): string {
    return this.digits;
  }

  /** Plain `JSON.stringify` gets a string, so that no digit is lost there either. */
  toJSON(): string {
    if (marked === undefined) return this.digits;
    marked++;
    return MARK + this.digits;
  }
}

/** Reads a JSON number, as a plain one wherever that loses nothing. */
export function readNumber(digits: string): number | ExactNumber {
  const number = Number(digits);
  const written = String(number);
  // A whole number must not come back as 1e+21, which many parsers would not take for an integer.
  const isKept = /^-?\d+$/.test(digits)
    ? written === digits || number === 0
    : normalized(written) === normalized(digits);
  return isKept ? number : new ExactNumber(digits);
}

/** The significant digits and their power of ten, which are the same for every way to write one value. */
function normalized(digits: string): string | undefined {
  const [, whole, fraction = "", exponent = "0"] = DECIMAL.exec(digits) ?? [];
  if (whole === undefined) return undefined;
  const all = whole + fraction;
  const first = all.search(/[1-9]/);
  if (first < 0) return "0";
  let end = all.length;
  while (all[end - 1] === "0") end--;
  return `${all.slice(first, end)}e${Number(exponent) + whole.length - first}`;
}

/** Like `JSON.parse`, but a number that a double would change becomes an `ExactNumber`. */
export function parseExactJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!MAY_BE_INEXACT.test(text)) return value;
  const pieces: string[] = [];
  let copied = 0;
  for (const { 0: digits, index } of numbersIn(text)) {
    if (typeof readNumber(digits) === "number") continue;
    pieces.push(text.slice(copied, index), `"${MARK}${digits}"`);
    copied = index + digits.length;
  }
  if (copied === 0) return value;
  return JSON.parse(pieces.join("") + text.slice(copied), (_key, part) =>
    typeof part === "string" && part.startsWith(MARK) ? new ExactNumber(part.slice(MARK.length)) : part,
  );
}

/** The text must be valid JSON. Strings are skipped by hand, since a pattern for them overflows on a long one. */
function* numbersIn(json: string): Generator<RegExpExecArray> {
  const token = /"|-?\d[\d.eE+-]*/g;
  const quoteOrEscape = /"|\\./g;
  for (let found = token.exec(json); found; found = token.exec(json)) {
    if (found[0] !== '"') {
      yield found;
      continue;
    }
    quoteOrEscape.lastIndex = token.lastIndex;
    while (quoteOrEscape.exec(json)?.[0].length === 2);
    token.lastIndex = quoteOrEscape.lastIndex;
  }
}

/** Like `JSON.stringify`, but an `ExactNumber` is written as the number that it is. */
export function stringifyExactJson(value: unknown, indent?: number): string {
  const outer = marked;
  marked = 0;
  try {
    const json = JSON.stringify(value, null, indent);
    return marked > 0 ? json.replace(MARKED, "$1") : json;
  } finally {
    marked = outer;
  }
}

export function findExactNumber(value: unknown): ExactNumber | undefined {
  if (value instanceof ExactNumber) return value;
  if (typeof value !== "object" || value === null) return undefined;
  for (const part of Object.values(value)) {
    const found = findExactNumber(part);
    if (found) return found;
  }
  return undefined;
}

/** Replaces each exact number with the nearest double. The result suits validation, and must not be passed on. */
export function withRoundedNumbers<Value>(value: Value): Value {
  return findExactNumber(value) ? JSON.parse(stringifyExactJson(value)) : value;
}
