import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import { parseExactJson, stringifyExactJson } from "./exact-json.ts";
import { printable } from "./printable.ts";

export type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";

export interface DecodedText {
  text: string;
  encoding: Encoding;
  bom: boolean;
}

const BOMS: [Encoding, Buffer][] = [
  ["utf-8", Buffer.from([0xef, 0xbb, 0xbf])],
  ["utf-16le", Buffer.from([0xff, 0xfe])],
  ["utf-16be", Buffer.from([0xfe, 0xff])],
];

/** Detects the encoding and decodes the text. Gives `undefined` for bytes that are not text. */
export function decodeText(bytes: Buffer): DecodedText | undefined {
  const marked = BOMS.find(([, bom]) => bytes.subarray(0, bom.length).equals(bom))?.[0];
  const encoding = marked ?? unmarkedEncoding(bytes);
  return encoding && { text: iconv.decode(bytes, encoding), encoding, bom: marked !== undefined };
}

/** Reads text in the charset that its sender named. Gives `undefined` for a name that is unknown. */
export function decodeAs(bytes: Buffer, charset: string): string | undefined {
  return iconv.encodingExists(charset) ? iconv.decode(bytes, charset) : undefined;
}

function unmarkedEncoding(bytes: Buffer): Encoding | undefined {
  const wide = bytes.includes(0) ? wideEncoding(bytes) : undefined;
  if (wide) return wide;
  if (isUtf8(bytes)) return looksBinary(bytes.toString("utf8", 0, 8192), 0.1) ? undefined : "utf-8";
  if (looksBinary(bytes.toString("latin1", 0, 8192), 0)) return undefined;
  return isMostlyUtf8(bytes) ? "utf-8" : "windows-1252";
}

/** A stray byte must not garble every other accent of a UTF-8 file. A code page makes few such sequences by chance. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const text = bytes.toString();
  return count(text, /[^\p{ASCII}\ufffd]/gu) > count(text, /\ufffd/g);
}

/** Without a byte order mark, UTF-16 shows itself by a zero in every other byte of mostly Latin text. */
function wideEncoding(bytes: Buffer): Encoding | undefined {
  if (bytes.length % 2 !== 0) return undefined;
  const sample = bytes.subarray(0, 8192);
  return (["utf-16le", "utf-16be"] as const).find((encoding) => {
    const text = iconv.decode(sample, encoding);
    return !looksBinary(text, 0) && count(text, /[\t\n\r -~]/g) > text.length * 0.7;
  });
}

function looksBinary(sample: string, toleratedShare: number): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what tells binary from text
  return count(sample, /[\x00-\x06\x0e-\x19\x1c-\x1f]/g) > sample.length * toleratedShare;
}

function count(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

/**
 * Nothing marks a code page. Western text has its accents one or two at a time, so longer runs, bytes that
 * Windows-1252 lacks, or UTF-8 beside them mean that reading it as Windows-1252 would garble it. Gives the first line
 * that is not UTF-8 in that case, counting from 1.
 */
export function doubtfulLine(bytes: Buffer, { encoding }: DecodedText): number | undefined {
  const foreign = /[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}/;
  const isDoubtful =
    encoding === "windows-1252" ? foreign.test(bytes.toString("latin1")) : encoding === "utf-8" && !isUtf8(bytes);
  if (!isDoubtful) return undefined;
  const text = bytes.toString();
  return text.slice(0, text.indexOf("\ufffd")).split("\n").length;
}

/** Encodes text the way `like` was saved, or as UTF-8 when that encoding cannot hold it. */
export function encodeText(text: string, like: DecodedText): Buffer {
  const bytes = iconv.encode(text, like.encoding, { addBOM: like.bom });
  return like.encoding === "windows-1252" && decodeText(bytes)?.text !== text ? Buffer.from(text) : bytes;
}

/** Old Macs ended lines this way. In text that also has line feeds, a lone carriage return ends no line. */
export function hasCarriageReturnsOnly(text: string): boolean {
  return text.includes("\r") && !text.includes("\n");
}

export function withLineFeeds(text: string): string {
  return text.replaceAll(hasCarriageReturnsOnly(text) ? "\r" : "\r\n", "\n");
}

/** Keeps at most `length` UTF-16 units. It never splits a surrogate pair, which the API would refuse. */
export function truncate(text: string, length: number): string {
  const splitsPair = (text.codePointAt(length - 1) ?? 0) > 0xffff;
  return text.slice(0, splitsPair ? length - 1 : length);
}

/** Replaces lone surrogates, since the API refuses a whole request that has one anywhere. */
export function wellFormed<Value extends object>(value: Value): Value {
  if (!hasLoneSurrogate(value)) return value;
  const json = stringifyExactJson(value);
  // `JSON.stringify` escapes a surrogate only when it stands alone. Matching `\\` too keeps it from starting one.
  const repaired = json.replace(/\\\\|\\ud[89a-f][0-9a-f]{2}/g, (found) => (found === "\\\\" ? found : "\ufffd"));
  return parseExactJson(repaired) as Value;
}

function hasLoneSurrogate(value: unknown): boolean {
  if (typeof value === "string") return !value.isWellFormed();
  if (typeof value !== "object" || value === null) return false;
  return Object.entries(value).some(([key, part]) => !key.isWellFormed() || hasLoneSurrogate(part));
}

export function abbreviate(text: string, length: number): string {
  return text.length > length ? `${truncate(text, length - 1)}…` : text;
}

export function oneLine(text: string): string {
  return printable(text.replace(/\s+/g, " ").trim());
}
