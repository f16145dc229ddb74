import type { Block } from "./content.ts";

/** A request has two limits: the model's window, and the size of an upload. */
export interface Size {
  tokens: number;
  bytes: number;
}

export const CHARACTERS_PER_TOKEN = 4;
const IMAGE_TOKENS = 1600;
/** A page costs some 2,000 tokens, and takes some 50 KB. */
const PDF_CHARACTERS_PER_TOKEN = 32;

/** Gives a rough figure for content that the API has not counted yet. */
export function estimateTokens(value: unknown): number {
  if (typeof value === "string") return value.length / CHARACTERS_PER_TOKEN;
  if (typeof value !== "object" || value === null) return 1;
  const { type, data, media_type } = value as Block;
  if (type === "base64" && typeof data === "string") {
    return media_type === "application/pdf" ? data.length / PDF_CHARACTERS_PER_TOKEN : IMAGE_TOKENS;
  }
  return Object.values(value).reduce((sum: number, part) => sum + estimateTokens(part), 0);
}

export function sizeOf(value: unknown): Size {
  return { tokens: estimateTokens(value), bytes: Buffer.byteLength(JSON.stringify(value)) };
}

export function sumOf(sizes: Size[]): Size {
  return perMeasure((measure) => sizes.reduce((sum, size) => sum + size[measure], 0));
}

/** Makes a size from one rule for both of its measures. */
export function perMeasure(measure: (name: keyof Size) => number): Size {
  return { tokens: measure("tokens"), bytes: measure("bytes") };
}

export function fitsIn(limit: Size, { tokens, bytes }: Size): boolean {
  return tokens <= limit.tokens && bytes <= limit.bytes;
}
