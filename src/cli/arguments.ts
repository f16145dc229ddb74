import { InvalidArgumentError } from "commander";

export function positive(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("Give a number above 0.");
}

export function isWhole(text: string): boolean {
  return /^[1-9]\d{0,14}$/.test(text);
}

export function whole(text: string): number {
  if (isWhole(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number above 0.");
}

export function wholeOrZero(text: string): number {
  if (text === "0" || isWhole(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

const HINTS: [RegExp, string][] = [
  [/too many arguments for '(run|set)'/, "Put the prompt in quotes, and give --file before each path."],
  [/too many arguments for '(say|fork)'/, "Put the text in quotes."],
  [/unknown option '[^']*\s/, "Put -- before a text that starts with a dash, and the options before that."],
];

/** The parser's words for what a shell made of a prompt do not say how to mend it. */
export function withUsageHint(message: string): string {
  const hint = HINTS.find(([pattern]) => pattern.test(message))?.[1];
  return hint ? `${message}${hint}\n` : message;
}
