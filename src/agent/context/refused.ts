// No list of the API's rules is complete. So when it refuses a part that the job can do without, that part stays out.

import { createHash } from "node:crypto";
import { type Block, isMedia, isServerCall, type Message, textBlock } from "../../domain/history/content.ts";
import { NOTHING_REFUSED, type Refused } from "../../domain/history/window.ts";
import type { Rejection } from "../../model/faults.ts";
import { withoutCitations } from "./citations.ts";

/** A provider that finds something new at every step is not going to be satisfied. */
const MAX_REFUSED_PARTS = 20;
const NEEDED_FIELDS = /^(type|id|name|input|text|thinking|signature|data|content|tool_use_id)$/;
const NEEDED_FIELDS_OF = new Map([
  ["text", /^(type|text)$/],
  ["thinking", /^(type|thinking|signature)$/],
  ["redacted_thinking", /^(type|data)$/],
  ["compaction", /^(type|content)$/],
  ["tool_use", /^(type|id|name|input)$/],
  ["server_tool_use", /^(type|id|name|input)$/],
]);
const NEEDED_TYPES = /^(text|tool_use|compaction)$|_tool_result$/;
const UNKNOWN_TYPE = /input tag|expected tags|(unknown|unsupported|invalid) (content )?(block )?type/i;

const MEDIA_PLACEHOLDER = "[This file cannot be shown: the API could not read it. Do not open it this way again.]";

/** Returns the same array where nothing is left out. */
export function withoutRefused(content: Block[], kind: Message["kind"], refused: Refused | undefined): Block[] {
  if (!refused || (kind !== "response" && kind !== "results")) return content;
  const kept = content
    .filter(({ type }) => !refused.types.includes(type))
    .map((block) => (kind === "response" ? withoutFields(block, refused) : withoutMedia(block, refused)));
  return kept.length === content.length && kept.every((block, at) => block === content[at]) ? content : kept;
}

function withoutFields(block: Block, { fields, citations }: Refused): Block {
  const plain = citations && block.citations ? withoutCitations(block) : block;
  const entries = Object.entries(plain);
  const kept = entries.filter(([field]) => !fields.includes(`${block.type}.${field}`));
  return kept.length === entries.length ? plain : (Object.fromEntries(kept) as Block);
}

function withoutMedia(result: Block, { media }: Refused): Block {
  const isRefused = (block: Block): boolean => isMedia(block) && media.includes(digestOf(block));
  if (media.length === 0 || !mediaIn(result).some(isRefused)) return result;
  const content = (result.content as Block[]).map((block) => (isRefused(block) ? textBlock(MEDIA_PLACEHOLDER) : block));
  return { ...result, content };
}

/** Returns all that is left out from now on, if the rejection points at something that the job can do without. */
export function addRefusedPart(
  rejection: Rejection,
  { sent, stored }: { sent: readonly Message[]; stored: readonly Message[] },
  known: Refused = NOTHING_REFUSED,
): Refused | undefined {
  const { cause, message, paths } = rejection;
  if (cause === "media") {
    const blamed = blamedMedia(paths, sent).map(digestOf);
    const present = new Set(mediaInResults(stored).map(digestOf));
    const media = [...new Set([...known.media.filter((digest) => present.has(digest)), ...blamed])];
    return blamed.length > 0 ? { ...known, media } : undefined;
  }
  if (cause === "citations") return { ...known, citations: true };

  const [, at, position, ...rest] = (paths[0] ?? "").split(".").filter((part, at) => at !== 2 || part !== "content");
  const reply = sent[Number(at)];
  const block = reply?.kind === "response" ? reply.content[Number(position)] : undefined;
  if (!block || known.fields.length + known.types.length >= MAX_REFUSED_PARTS) return undefined;
  const field = rest[0] === block.type ? rest[1] : rest[0];
  if (field && field in block && !(NEEDED_FIELDS_OF.get(block.type) ?? NEEDED_FIELDS).test(field)) {
    return { ...known, fields: [...known.fields, `${block.type}.${field}`] };
  }
  const canGo = !NEEDED_TYPES.test(block.type) && !isServerCall(block);
  return canGo && UNKNOWN_TYPE.test(message) ? { ...known, types: [...known.types, block.type] } : undefined;
}

/** Only media in results can be blamed. What the caller sent is never left out in silence. */
function blamedMedia(paths: string[], sent: readonly Message[]): Block[] {
  if (paths.length > 0) {
    const named = paths.map((path) => {
      const [at, position, inner] = (path.match(/\d+/g) ?? []).map(Number);
      const message = sent[at ?? -1];
      const result = message?.kind === "results" ? message.content[position ?? -1] : undefined;
      const block = Array.isArray(result?.content) ? result.content[inner ?? -1] : undefined;
      return block && isMedia(block) ? [block as Block] : result ? mediaIn(result) : [];
    });
    return named.flat();
  }
  const unaccepted = sent.slice(sent.findLastIndex(({ kind }) => kind === "response") + 1);
  const fresh = mediaInResults(unaccepted);
  if (fresh.length > 0) return fresh;
  return unaccepted.some(({ content }) => content.some(isMedia)) ? [] : mediaInResults(sent);
}

function mediaInResults(messages: readonly Message[]): Block[] {
  return messages.flatMap(({ kind, content }) => (kind === "results" ? content.flatMap(mediaIn) : []));
}

function mediaIn({ content }: Block): Block[] {
  return Array.isArray(content) ? content.filter(isMedia) : [];
}

function digestOf({ source }: Block): string {
  return createHash("sha256").update(JSON.stringify(source)).digest("base64url").slice(0, 22);
}
