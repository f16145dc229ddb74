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
