import { isDeepStrictEqual } from "node:util";
import { type Block, textBlock } from "../../domain/history/content.ts";
import { imageBlock } from "../../domain/history/images.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";
import { formatSize } from "../../util/format.ts";
import { isObject, parseJson } from "../../util/json.ts";
import { decodeText } from "../../util/text.ts";
import { imageOrText } from "../results.ts";

/** Converts an MCP result to the API's blocks. What the API cannot take is described, so that the model knows of it. */
export function blocksOfResult({ content, structuredContent }: Record<string, unknown>): Block[] {
  const items = [content ?? []].flat();
  const blocks = items.flatMap(toBlock);
  if (structuredContent === undefined || structuredContent === null || repeats(structuredContent, items)) return blocks;
  return [...blocks, textBlock(stringifyExactJson(structuredContent))];
}

function toBlock(item: unknown): Block | Block[] {
  if (!isObject(item)) return textBlock(String(item));
  const { type, text, data, mimeType, resource } = item;
  if (type === "text") return textBlock(String(text ?? ""));
  if (type === "image") return imageOrText(String(data ?? ""), mimeType);
  if (type === "audio") return textBlock(`[Audio (${mimeType}, ${sizeOfBase64(data)}) cannot be played here.]`);
  if (type === "resource" && isObject(resource)) return fromResource(resource);
  if (type !== "resource_link") return textBlock(`[Content of the type ${JSON.stringify(type)} cannot be shown.]`);
  const link = [item.uri, item.name, mimeType, item.description].filter(Boolean).join(", ");
  return textBlock(`[A link to the resource ${link}]`);
}

function fromResource({ uri, mimeType, text, blob }: Record<string, unknown>): Block | Block[] {
  const heading = `The resource ${uri}${mimeType ? ` (${mimeType})` : ""}`;
  const bytes = Buffer.from(String(blob ?? ""), "base64");
  const decoded = text ?? (mimeType === "application/pdf" ? undefined : decodeText(bytes)?.text);
  if (decoded !== undefined) return textBlock(`[${heading}]\n${decoded}`);
  const image = imageBlock(bytes);
  if (typeof image === "object") return [textBlock(`[${heading}]`), image];
  return textBlock(`[${heading} is ${formatSize(bytes.length)} of binary data, which cannot be shown.]`);
}

function sizeOfBase64(data: unknown): string {
  return formatSize(Buffer.byteLength(String(data ?? ""), "base64"));
}

/** Most servers repeat the text as structured content, some under one key, and the model would pay for both. */
function repeats(structured: unknown, items: unknown[]): boolean {
  const inner = isObject(structured) && Object.keys(structured).length === 1 ? Object.values(structured) : [];
  const texts = items.filter(isObject).flatMap(({ text }) => (typeof text === "string" ? [text] : []));
  const given = [...(items.length > 0 ? [items] : []), ...texts, ...texts.map(parseJson)];
  // Structured content that was cut for its length repeats only the start of the text.
  const startsAText = (value: unknown): boolean =>
    typeof value === "string" && value.length > 1000 && texts.some((text) => text.startsWith(value));
  return (
    inner.some(startsAText) ||
    [structured, ...inner].some((value) => given.some((other) => isDeepStrictEqual(value, other)))
  );
}
