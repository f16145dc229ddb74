import { imageMeta } from "image-meta";
import { formatSize } from "../../util/format.ts";
import type { Block } from "./content.ts";

/** These are the API's limits. An image beyond them would make it refuse every later request of the job. */
const MAX_BYTES = 3.75 * 1024 * 1024;
const MAX_PIXELS = 8000;

export const IMAGE_LIMITS = `An image can have at most ${formatSize(MAX_BYTES)} and ${MAX_PIXELS} pixels a side.`;

/** Each type has a signature at its start, and an end mark that a truncated file lacks. */
const IMAGE_TYPES: [string, RegExp, string][] = [
  ["image/png", /^\x89PNG/, "IEND"],
  ["image/jpeg", /^\xff\xd8\xff/, "\xff\xd9"],
  ["image/gif", /^GIF8[79]a/, "\0;"],
  ["image/webp", /^RIFF.{4}WEBP/s, ""],
];

/** The type comes from the bytes, since the API refuses an image that is not what it claims to be. */
export function imageBlock(bytes: Buffer): Block | "too_large" | "no_image" {
  const head = bytes.toString("latin1", 0, 12);
  const type = IMAGE_TYPES.find(([, start, end]) => start.test(head) && bytes.includes(end, 0, "latin1"))?.[0];
  const side = type && longestSide(bytes);
  if (!side) return "no_image";
  if (bytes.length > MAX_BYTES || side > MAX_PIXELS) return "too_large";
  return { type: "image", source: { type: "base64", media_type: type, data: bytes.toString("base64") } };
}

/** Gives pixels, or `undefined` when the bytes are not an image. */
export function longestSide(image: Buffer): number | undefined {
  try {
    const { width = 0, height = 0 } = imageMeta(image);
    return Math.max(width, height);
  } catch {
    return undefined;
  }
}
