import { InvalidArgumentError } from "commander";

export function parsePositive(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("Give a number above 0.");
}

export function isPositiveInteger(text: string): boolean {
  return /^[1-9]\d{0,14}$/.test(text);
}

export function parseCount(text: string): number {
  if (isPositiveInteger(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number above 0.");
}

export function parseCountOrZero(text: string): number {
  if (text === "0" || isPositiveInteger(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

const HINTS: [RegExp, string][] = [
  [/too many arguments for '(run|set)'/, "Put the prompt in quotes, and give --file before each path."],
  [/too many arguments for '(say|fork)'/, "Put the text in quotes."],
  [/unknown option '[^']*\s/, "Put -- before a text that starts with a dash, and the options before that."],
];

/** Commander's errors for a prompt that the shell split up do not say how to fix it. */
export function withUsageHint(message: string): string {
  const hint = HINTS.find(([pattern]) => pattern.test(message))?.[1];
  return hint ? `${message}${hint}\n` : message;
}
