import { createHmac } from "node:crypto";
import { isSummary, isThinking } from "./blocks.ts";
import { digest, parsedForm } from "./digest.ts";
import { invalid } from "./errors.ts";
import type { Issued } from "./issued.ts";
import type { Switches } from "./options.ts";
import { type ApiRequest, BETA } from "./request.ts";
import type { Block, Message } from "./types.ts";

// This key is not a secret. It is fixed so that a signature outlives the simulator that made it.
const KEY = "longhaul-simulator";
const MAC_LENGTH = 24;

/** A signature carries all that it vouches for, so checking it needs no state. */
interface Claims {
  /** Hashes the tools, the system prompt and every earlier block that is not thinking. */
  prefix: string;
  /** Identifies the previous thinking block. It is not part of the prefix, since the oldest ones may be left out. */
  previous: string;
  /** Hashes the block's type and displayed text. */
  text: string;
  /** Gives the block's index among the `count` thinking blocks of its response. */
  index: number;
  count: number;
  /** Hashes the rest of the block's response. */
  response: string;
}

interface Transformation {
  type: "thinking_dropped" | "thinking_mismatch_allowed";
  path: string;
  reason: "prefix_binding_mismatch";
}

/** Follows a conversation block by block, and knows what a signature at the current position must say. */
export class Binding {
  readonly #root: string;
  #prefix: string;
  #previous = "";
  // Blocks are hashed only when a signature needs them, so a conversation without thinking costs nothing.
  #unhashed: [Message["role"], Block][] = [];

  constructor({ tools, system }: ApiRequest) {
    this.#root = digest(`${tools.map(parsedForm)}|${system.map(parsedForm)}`);
    this.#prefix = this.#root;
  }

  pass(role: Message["role"], block: Block): void {
    if (isSummary(block)) {
      this.#prefix = this.#root;
      this.#previous = "";
      this.#unhashed = [];
    }
    if (isThinking(block)) this.#previous = signatureOf(block).slice(-MAC_LENGTH);
    else if (isBound(block)) this.#unhashed.push([role, block]);
  }

  fits({ prefix, previous }: Claims): boolean {
    return prefix === this.#currentPrefix() && (this.#previous === "" || previous === this.#previous);
  }

  /** Signs the thinking of a response that goes on from here, and hides its text unless it is to be displayed. */
  sign(content: Block[], display: boolean): Block[] {
    const count = content.filter(isThinking).length;
    if (count === 0) return content;
    const response = responseDigest(content);
    let index = 0;
    return content.map((scripted) => {
      let block = scripted;
      if (isThinking(scripted)) {
        const hidden: string = scripted.thinking ?? scripted.data ?? "";
        block = scripted.type === "thinking" ? { ...scripted, thinking: display ? hidden : "" } : { ...scripted };
        const position = { prefix: this.#currentPrefix(), previous: this.#previous, index: index++ };
        const signature = seal({ ...position, text: textDigest(block), count, response }, hidden.length);
        block[block.type === "thinking" ? "signature" : "data"] = signature;
      }
      this.pass("assistant", block);
      return block;
    });
  }

  #currentPrefix(): string {
    for (const [role, block] of this.#unhashed) this.#prefix = digest(this.#prefix + role + parsedForm(block));
    this.#unhashed = [];
    return this.#prefix;
  }
}

interface CheckedThinking {
  /** Holds the messages without the blocks that were dropped. */
  messages: Message[];
  /** Transformations are reported only to a request that has the beta. */
  transformations: Transformation[] | undefined;
  /** The binding has passed every block, so it is ready to sign the response. */
  binding: Binding;
}

export function checkSignatures(request: ApiRequest, switches: Switches, issued: Issued): CheckedThinking {
  const binding = new Binding(request);
  const onMismatch = mismatchPolicy(request, switches);
  const transformations: Transformation[] = [];
  const latest = request.messages.findLastIndex(({ role }) => role === "assistant");
  const start = request.messages.findLastIndex(({ content }) => content.some(isSummary));

  const admit = (block: Block, path: string): boolean => {
    if (issued.hasSignature(signatureOf(block))) return true;
    const claims = unseal(block);
    const field = block.type === "thinking" ? "signature" : "data";
    const problem = `${path}: Invalid \`${field}\` in \`${block.type}\` block`;
    if (claims?.text !== textDigest(block)) invalid(problem);
    if (onMismatch === "ignore" || binding.fits(claims)) return true;
    if (onMismatch === "error") {
      invalid(
        `${path}: Invalid \`signature\` in \`thinking\` block. The block is bound to a different conversation. ` +
          'Remove the block, or set `thinking.block_binding.prefix_mismatch_behavior` to "drop_block".',
      );
    }
    const type = onMismatch === "allow" ? "thinking_mismatch_allowed" : "thinking_dropped";
    transformations.push({ type, path, reason: "prefix_binding_mismatch" });
    return onMismatch === "allow";
  };

  const messages = request.messages.map((message, i) => {
    if (i < start) return message;
    if (i === latest) checkUnmodified(message.content, i, switches);
    const content = message.content.filter((block, j) => {
      if (isThinking(block) && !admit(block, `messages.${i}.content.${j}`)) return false;
      binding.pass(message.role, block);
      return true;
    });
    return { role: message.role, content };
  });
  const reported = request.betas.includes(BETA.thinkingBinding);
  return { messages, transformations: reported ? transformations : undefined, binding };
}

function mismatchPolicy({ params, spec }: ApiRequest, switches: Switches): "error" | "drop_block" | "allow" | "ignore" {
  if (spec.prefixCheck === "never") return "ignore";
  const { thinking } = params;
  const asked = thinking && "block_binding" in thinking ? thinking.block_binding?.prefix_mismatch_behavior : undefined;
  return asked ?? (spec.prefixCheck === "new_accounts" && switches.oldAccount ? "allow" : "error");
}

/** The latest assistant message has all the thinking of its response, in order and unchanged, or none of it. */
function checkUnmodified(content: Block[], i: number, { freezeLatestTurn }: Switches): void {
  const thinking = content.flatMap((block, j) => {
    const claims = isThinking(block) ? unseal(block) : undefined;
    return claims ? [{ block, j, claims }] : [];
  });
  let expected = 0;
  for (const [k, { block, j, claims }] of thinking.entries()) {
    const inOrder = claims.index === expected;
    // A paused turn and its continuation may come back as one message, so the count can start again.
    expected = (claims.index + 1) % claims.count;
    const cutShort = k === thinking.length - 1 && expected !== 0;
    const restChanged = freezeLatestTurn && claims.response !== responseDigest(content);
    if (inOrder && !cutShort && !restChanged && claims.text === textDigest(block)) continue;
    invalid(
      `messages.${i}.content.${j}: \`thinking\` or \`redacted_thinking\` blocks in the latest assistant message ` +
        "cannot be modified. These blocks must remain as they were in the original response.",
    );
  }
}

/** Empty text cannot be sent back and a failed compaction is ignored, so a client is free to leave them out. */
function isBound(block: Block): boolean {
  if (block.type === "compaction") return isSummary(block);
  return !isThinking(block) && !(block.type === "text" && block.text === "");
}

function responseDigest(content: Block[]): string {
  return digest(content.filter(isBound).map(parsedForm).join());
}

function textDigest(block: Block): string {
  return digest(`${block.type}:${block.thinking ?? ""}`);
}

function signatureOf(block: Block): string {
  return block.type === "thinking" ? block.signature : block.data;
}

/** A real signature holds the thinking encrypted and is counted in its place, so this one is padded to that length. */
function seal({ prefix, previous, text, index, count, response }: Claims, length: number): string {
  const body = [prefix, previous, text, index, count, response, ""].join(".").padEnd(length - MAC_LENGTH, "A");
  return body + mac(body);
}

function unseal(block: Block): Claims | undefined {
  const signature = signatureOf(block);
  const body = signature.slice(0, -MAC_LENGTH);
  if (signature !== body + mac(body)) return undefined;
  const [prefix = "", previous = "", text = "", index, count, response = ""] = body.split(".");
  return { prefix, previous, text, index: Number(index), count: Number(count), response };
}

function mac(body: string): string {
  return createHmac("sha256", KEY).update(body).digest("base64url").slice(0, MAC_LENGTH);
}
