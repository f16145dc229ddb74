import { type Block, isMedia, type ToolResult, textBlock } from "../domain/history/content.ts";
import { IMAGE_LIMITS, imageBlock } from "../domain/history/images.ts";
import { readable } from "../domain/history/passages.ts";
import type { SettledCall } from "../domain/history/step.ts";
import { formatCount, formatSize } from "../util/format.ts";
import { truncate } from "../util/text.ts";

/** A result is cut before it is first sent and never afterwards, because thinking signatures bind to it. */
export function capResult(toolUseId: string, result: ToolResult, maxCharacters: number): SettledCall {
  const { text, media } = split(result.content);
  if (text.length <= maxCharacters) return { result };
  const excerpt = truncate(text, maxCharacters);
  const start = excerpt.length;
  const sizes = `${formatCount(start)} of ${formatCount(text.length)} characters`;
  const marked = `${excerpt}\n[This result is cut after ${sizes}. ${howToReadOn(toolUseId, start)}]`;
  return { result: { ...result, content: joined(marked, media) }, remainder: { start, text: text.slice(start) } };
}

export function howToReadOn(toolUseId: string, offset: number): string {
  return `To read on, call recall with ${JSON.stringify({ tool_use_id: toolUseId, offset })}.`;
}

/** This note goes in front of a result, where the model sees it however much of the result is cut. */
export function stoppedReading(maxBytes: number): string {
  return `[Reading stopped after ${formatCount(maxBytes)} bytes. The response was longer.]`;
}

/** Returns the image, or a text in its place if the API would refuse it. */
export function imageOrText(base64: string, claimedType: unknown): Block {
  const bytes = Buffer.from(base64, "base64");
  const image = imageBlock(bytes);
  if (typeof image === "object") return image;
  const why = image === "too_large" ? IMAGE_LIMITS : "Only a whole PNG, JPEG, GIF or WebP can.";
  return textBlock(`[An image (${claimedType}, ${formatSize(bytes.length)}) cannot be shown. ${why}]`);
}

interface Received {
  blocks: Block[];
  isError: boolean;
  /** Reading the response stopped at the limit. */
  wasCut?: boolean;
}

/** Turns an outside tool's output into a result that the API accepts, with at most `maxBytes` in it. */
export function toResult({ blocks, isError, wasCut }: Received, maxBytes: number): ToolResult {
  const filled = blocks.filter(({ type, text }) => type !== "text" || String(text).trim());
  const { text, media } = split(filled);
  // The API takes nothing but text in an error result.
  const kept = isError ? [] : firstThatFit(media, maxBytes - Math.min(Buffer.byteLength(text), maxBytes));
  const isLong = Buffer.byteLength(text) > maxBytes;
  const isWhole = !wasCut && !isLong && kept.length === media.length;
  if (isWhole && !isError && filled.some(({ type }) => type !== "text")) return { content: filled, isError };

  const lines = [
    (wasCut || isLong) && stoppedReading(maxBytes),
    kept.length < media.length && `[${media.length - kept.length} images or documents cannot be shown here.]`,
    // A streaming decoder keeps back the half character at the cut.
    isLong ? new TextDecoder().decode(Buffer.from(text).subarray(0, maxBytes), { stream: true }) : text,
  ];
  const nothing = isError ? "The tool failed, and did not say why." : "The tool finished, with no output.";
  return { content: joined(lines.filter(Boolean).join("\n") || nothing, kept), isError };
}

function firstThatFit(media: Block[], bytes: number): Block[] {
  let freeBytes = bytes;
  return media.filter((block) => {
    freeBytes -= JSON.stringify(block).length;
    return freeBytes >= 0;
  });
}

function split(content: ToolResult["content"]): { text: string; media: Block[] } {
  if (typeof content === "string") return { text: content, media: [] };
  return { text: readable(content.filter((block) => !isMedia(block))), media: content.filter(isMedia) };
}

function joined(text: string, media: Block[]): ToolResult["content"] {
  return media.length > 0 ? [textBlock(text), ...media] : text;
}
