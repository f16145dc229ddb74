import type { Block, ToolResult } from "../domain/history/content.ts";
import { longestSide } from "../domain/history/images.ts";
import type { Journal } from "../store/runs/journal.ts";

/** The API refuses a request with more than `MANY_IMAGES` if any of them has a side over `SIDE_WHEN_MANY` pixels. */
const MANY_IMAGES = 20;
const SIDE_WHEN_MANY = 2000;

/** Returns why the images of a result would make the API refuse every later request, if they would. */
export async function refuseImages(journal: Journal, result: ToolResult): Promise<string | undefined> {
  const added = imagesIn(result.content);
  if (added.length === 0) return undefined;
  const inThisStep = (await journal.calls()).map((call) => call.result?.content);
  const earlier = [...journal.messages.map(({ content }) => content), ...inThisStep].flatMap(imagesIn);
  if (earlier.length + added.length <= MANY_IMAGES) return undefined;
  // Past the count, each earlier image has been checked already.
  const unchecked = earlier.length > MANY_IMAGES ? added : [...added, ...earlier];
  if (!unchecked.some((data) => (longestSide(Buffer.from(data, "base64")) ?? 0) > SIDE_WHEN_MANY)) return undefined;
  return (
    `This image cannot be shown. One window can hold more than ${MANY_IMAGES} images only if none of them, the earlier ` +
    `ones included, is over ${SIDE_WHEN_MANY} pixels a side.`
  );
}

/** Returns the base64 data of each image, at any depth. */
function imagesIn(content: unknown): string[] {
  if (!Array.isArray(content)) return [];
  return content.flatMap((block: Block) => {
    const source = block.source as { data?: string; content?: unknown } | undefined;
    return block.type === "image" ? [source?.data ?? ""] : imagesIn(block.content ?? source?.content);
  });
}
