import { asBlocks } from "../blocks.ts";
import { invalid } from "../errors.ts";
import type { Issued } from "../issued.ts";
import { type ApiRequest, BETA } from "../request.ts";
import type { Block } from "../types.ts";
import { BLOCKS } from "./schemas.ts";
import { checkShape, unknownTag } from "./shape.ts";

const INPUT_TYPES = ["text", "image", "document", "search_result"];
const USER_TYPES = [...INPUT_TYPES, "tool_result"];
const MAGIC_BYTES: Record<string, RegExp> = {
  "image/png": /^\x89PNG/,
  "image/jpeg": /^\xff\xd8\xff/,
  "image/gif": /^GIF8/,
  "image/webp": /^RIFF.{4}WEBP/s,
  "application/pdf": /^%PDF/,
};

/** Checks each message and block by itself. `conversation.ts` checks how they fit together. */
export function checkContent({ system, messages, betas }: ApiRequest, issued: Issued): void {
  checkInputs(system, "system", ["text"]);
  checkText(system, "system");
  messages.forEach(({ role, content }, i) => {
    if (content.length === 0 && !(role === "assistant" && i === messages.length - 1)) {
      invalid(
        `messages.${i}: all messages must have non-empty content except for the optional final assistant message`,
      );
    }
    const path = `messages.${i}.content`;
    if (role === "assistant" && content.at(-1)?.type === "thinking") {
      invalid(`messages.${i}: The final block in an assistant message cannot be \`thinking\`.`);
    }
    if (role === "assistant") checkOutputs(content, path, betas, issued);
    else checkInputs(content, path, role === "user" ? USER_TYPES : ["text"]);
    checkText(content, "messages");
  });
}

function checkOutputs(blocks: Block[], path: string, betas: string[], issued: Issued): void {
  blocks.forEach((block, j) => {
    if (typeof block?.type !== "string") invalid(`${path}.${j}.type: Field required`);
    if (block.type !== "text" && USER_TYPES.includes(block.type)) {
      invalid(`${path}.${j}: \`${block.type}\` blocks are not permitted in \`assistant\` messages`);
    }
    if (block.type === "compaction" && !betas.includes(BETA.compaction)) {
      invalid(`${path}.${j}: \`compaction\` blocks require the \`${BETA.compaction}\` beta`);
    }
    // A type without a schema stands for one that a later API produces, and therefore accepts.
    const schema = BLOCKS.get(block.type);
    if (schema) checkShape(schema, block, `${path}.${j}.${block.type}`, (field) => issued.hasField(block.type, field));
  });
}

function checkInputs(blocks: Block[], path: string, allowed: string[]): void {
  blocks.forEach((block, j) => {
    const schema = allowed.includes(block?.type) ? BLOCKS.get(block.type) : undefined;
    if (!schema) unknownTag(`${path}.${j}`, block?.type, allowed);
    const at = `${path}.${j}.${block.type}`;
    checkShape(schema, block, at);
    if (block.type === "text" && block.citations?.length > 0) {
      invalid(`${at}.citations: citations are only permitted in \`assistant\` messages`);
    }
    if (block.type === "tool_result") checkResult(block, at);
    if (block.type === "search_result") checkInputs(block.content, `${at}.content`, ["text"]);
    if (block.type === "image" || block.type === "document") checkSource(block.source, `${at}.source`);
  });
}

function checkResult(result: Block, path: string): void {
  const content = asBlocks(result.content);
  if (result.is_error && content.length === 0) invalid(`${path}: content cannot be empty if \`is_error\` is true`);
  checkInputs(content, `${path}.content`, INPUT_TYPES);
  if (result.is_error && content.some(({ type }) => type !== "text")) {
    invalid(`${path}: all content must be type \`text\` if \`is_error\` is true`);
  }
  if (Array.isArray(result.content)) checkText(content, "messages");
}

function checkSource(source: Block, path: string): void {
  if (source.type === "content") checkInputs(asBlocks(source.content), `${path}.content`, ["text", "image"]);
  if (source.type !== "base64") return;
  const head = Buffer.from(source.data.slice(0, 16), "base64").toString("latin1");
  if (!MAGIC_BYTES[source.media_type]?.test(head)) {
    invalid(`${path}.base64.data: The data does not match the provided media type ${source.media_type}`);
  }
}

function checkText(blocks: Block[], prefix: string): void {
  const texts = blocks.filter((block) => block.type === "text");
  if (texts.some(({ text }) => text === "")) invalid(`${prefix}: text content blocks must be non-empty`);
  // A blank block beside real text is fine: cited answers contain them.
  if (texts.length > 0 && !texts.some(({ text }) => /\S/.test(text))) {
    invalid(`${prefix}: text content blocks must contain non-whitespace text`);
  }
}
