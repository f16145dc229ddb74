import { imageMeta } from "image-meta";

/** In pixels, or `undefined` when the bytes are not an image. */
export function longestSide(image: Buffer): number | undefined {
  try {
    const { width = 0, height = 0 } = imageMeta(image);
    return Math.max(width, height);
  } catch {
    return undefined;
  }
}
