// Steps that go into a new window. The model has not been asked for a note, so they are all that it knows.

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
import { howToReadOn } from "../../tools/results.ts";
import { truncate } from "../../util/text.ts";
import { excerptAt } from "../../util/words.ts";
import { fromLastSummary, sendable } from "./sendable.ts";

/** Messages that go together or not at all: a response and its results, and more while a server tool call is open. */
export type Turn = Message[];

export interface Carried {
  turns: Turn[];
  /** The length that their results are cut to. */
  characters: number | null;
}

const MIN_CHARACTERS = 100;

/** Thinking is bound to the window that it was written in, and a summary would hide all that stands in front of it. */
export function carriedContent(message: Message, characters: number | null): Block[] {
  const content = sendable(fromLastSummary(message)).filter(
    (block) => !isThinking(block) && block.type !== "compaction",
  );
  if (characters === null) return content;
  if (!isUnfinishedText(message)) return content.map((block) => shortened(block, characters));
  // The end of a text is enough to continue it from.
  const text = textOf(content);
  return text.length > characters ? [textBlock(excerptAt(text, text.length - characters, characters))] : content;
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

/** The turns of a window, without what we said about the window itself. */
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

/** The most recent turns that fit. When not even the latest does, that one alone with its results cut, or none. */
export function carryInto(room: Size, turns: Turn[]): Carried {
  let used = sumOf([]);
  const firstLeftOut = turns.findLastIndex((turn) => {
    used = sumOf([used, sizeOfTurn(turn, null)]);
    return !fitsIn(room, used);
  });
  const latest = turns.at(-1);
  if (!latest || firstLeftOut < turns.length - 1) return { turns: turns.slice(firstLeftOut + 1), characters: null };

  const most = Math.floor(Math.min(room.tokens * CHARACTERS_PER_TOKEN, room.bytes));
  for (let characters = most; characters >= MIN_CHARACTERS; characters = Math.floor(characters * 0.7)) {
    if (fitsIn(room, sizeOfTurn(latest, characters))) return { turns: [latest], characters };
  }
  return { turns: [], characters: null };
}

function sizeOfTurn(turn: Turn, characters: number | null): Size {
  return sumOf(turn.map((message) => sizeOf({ role: message.role, content: carriedContent(message, characters) })));
}
