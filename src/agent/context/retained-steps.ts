// A window that opens without a new note retains the latest steps, which are then all that the model knows.

import {
  type Block,
  isThinking,
  type Message,
  openServerCalls,
  textBlock,
  textOf,
} from "../../domain/history/content.ts";
import { CHARACTERS_PER_TOKEN, fitsIn, type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import { isUnfinishedText } from "../../domain/history/step.ts";
import { inRanges, type Range } from "../../domain/history/window.ts";
import { howToReadOn } from "../../tools/results.ts";
import { truncate } from "../../util/text.ts";
import { excerptAt } from "../../util/words.ts";
import { fromLastSummary, sendable } from "./sendable.ts";

/** A turn is retained whole or not at all: a response and its results, and more while a server tool call is open. */
export type Turn = Message[];

export interface Retained {
  turns: Turn[];
  /** Their results are cut to this length. */
  characters: number | null;
}

const MIN_CHARACTERS = 100;

/** Thinking is bound to the window that it was written in, and a summary would hide all that stands in front of it. */
export function retainedContent(message: Message, characters: number | null): Block[] {
  const content = sendable(fromLastSummary(message)).filter(
    (block) => !isThinking(block) && block.type !== "compaction",
  );
  if (characters === null) return content;
  if (!isUnfinishedText(message)) return content.map((block) => shortened(block, characters));
  // The end of a text is enough to continue it from.
  const text = textOf(content);
  return text.length > characters ? [textBlock(excerptAt(text, text.length - characters, characters))] : content;
}

/** Among retained steps an omitted message leaves a placeholder, since no window may end with the model's turn. */
export function withPlaceholder(message: Message, withheld: Range[]): Message {
  if (message.kind !== "prompt" || !inRanges(withheld, message.seq)) return message;
  const placeholder = `[A message from the caller cannot be shown here. Read its text with recall, as message_${message.seq}.]`;
  return { ...message, content: [textBlock(placeholder)] };
}

function shortened(block: Block, characters: number): Block {
  const { type, content, tool_use_id } = block;
  if (type !== "tool_result" || (typeof content === "string" && content.length <= characters)) return block;
  // Recall shows a result's images only from its start.
  const [text, isPlain] = typeof content === "string" ? [content, true] : [textOf(content as Block[]), false];
  const excerpt = truncate(text, characters);
  const note = `[This result is cut to make room. ${howToReadOn(String(tool_use_id), isPlain ? excerpt.length : 0)}]`;
  return { ...block, content: `${excerpt}\n${note}` };
}

/** Splits a window into turns, and leaves out Longhaul's own messages about the window. */
export function turnsOf(messages: readonly Message[]): Turn[] {
  const turns: Turn[] = [];
  for (const message of messages) {
    if (message.kind === "reminder" || message.kind === "handover" || message.kind === "opening") continue;
    const turn = turns.at(-1);
    if (message.kind === "response" && (!turn || isComplete(turn))) turns.push([message]);
    else turn?.push(message);
  }
  return turns;
}

function isComplete(turn: Turn): boolean {
  if (turn.at(-1)?.role !== "user") return false;
  return openServerCalls(turn.filter(({ kind }) => kind === "response").flatMap(sendable)).length === 0;
}

/** Returns the latest turns that fit. If not even one does, it returns the latest with its results cut, or none. */
export function retainTurns(budget: Size, turns: Turn[]): Retained {
  let used = sumOf([]);
  const firstLeftOut = turns.findLastIndex((turn) => {
    used = sumOf([used, sizeOfTurn(turn, null)]);
    return !fitsIn(budget, used);
  });
  const latest = turns.at(-1);
  if (!latest || firstLeftOut < turns.length - 1) return { turns: turns.slice(firstLeftOut + 1), characters: null };

  const max = Math.floor(Math.min(budget.tokens * CHARACTERS_PER_TOKEN, budget.bytes));
  for (let characters = max; characters >= MIN_CHARACTERS; characters = Math.floor(characters * 0.7)) {
    if (fitsIn(budget, sizeOfTurn(latest, characters))) return { turns: [latest], characters };
  }
  return { turns: [], characters: null };
}

function sizeOfTurn(turn: Turn, characters: number | null): Size {
  return sumOf(turn.map((message) => sizeOf({ role: message.role, content: retainedContent(message, characters) })));
}
