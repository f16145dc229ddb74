import { abbreviate } from "../util/text.ts";
import { closes, findTags, opens, type Tag, textBetween } from "./xml-tags.ts";

export const END_OF_CALLS = "</function_calls>";

export interface Argument {
  name: string;
  text: string;
  /** The value was written as CDATA. */
  exact: boolean;
}

export interface WrittenCall {
  name: string;
  arguments: Argument[];
  /** Some models write the arguments as one JSON object instead. */
  json?: string;
  /** Says what is wrong with the call, phrased to follow "because". */
  problem?: string;
}

/** These tags hold the model's reasoning, so nothing inside them is a call. */
const REASONING_TAGS = ["scratchpad", "thinking"];

const CDATA_ADVICE = "If a value holds tags like these, wrap it in <![CDATA[ and ]]>";

/** Reads the calls in the first `<function_calls>`. Whatever follows can only be results that the model made up. */
export function readCalls(text: string): WrittenCall[] {
  const tags = findTags(text);
  const start = startOfCalls(tags);
  const wrapped = opens(tags[start], "function_calls") || text.trimEnd().endsWith(END_OF_CALLS);
  if (start < 0 && !wrapped) return [];
  const calls = start < 0 ? [] : new CallReader(text, tags).readFrom(start);
  if (calls.length === 0) return [{ name: "", arguments: [], problem: "<function_calls> holds no <invoke>" }];
  const problem = "it is not inside <function_calls>. If it is a part of your final answer, put that inside <answer>";
  return wrapped ? calls : calls.map((call) => ({ ...call, problem }));
}

export function withoutCalls(text: string): string {
  const tags = findTags(text);
  return text.slice(0, tags[startOfCalls(tags)]?.start).trimEnd();
}

/** Gives the text inside `<answer>`, or else all but the model's reasoning. */
export function readAnswer(text: string): string {
  const tags = findTags(text);
  const answers: string[] = [];
  const outside: string[] = [];
  let from = 0;
  let unclosed: Tag | undefined;
  for (const index of outermost(tags)) {
    const tag = tags[index] as Tag;
    const { partner } = tag;
    const standsAlone = tag.adjacent || text[tag.start - 1] === "\n";
    if (opens(tag, "answer") && partner === undefined && standsAlone) {
      unclosed = tag;
      break;
    }
    if (partner === undefined || !opens(tag, "answer", ...REASONING_TAGS)) continue;
    if (tag.name === "answer") answers.push(textBetween(text, tags, index, partner).text);
    outside.push(text.slice(from, tag.start));
    from = tags[partner]?.end ?? text.length;
  }
  if (unclosed) answers.push(text.slice(unclosed.end));
  const parts = answers.map((answer) => answer.trim()).filter(Boolean);
  return parts.length > 0 ? parts.join("\n\n") : [...outside, text.slice(from)].join("").trim();
}

/** Yields the indexes of the tags that are outside any reasoning and any answer. */
function* outermost(tags: Tag[]): Generator<number> {
  for (let index = 0; index < tags.length; index++) {
    yield index;
    if (opens(tags[index], "answer", ...REASONING_TAGS)) index = tags[index]?.partner ?? index;
  }
}

/** A tag that is only mentioned in a sentence starts nothing. */
function startOfCalls(tags: Tag[]): number {
  for (const index of outermost(tags)) {
    const [tag, next] = [tags[index], tags[index + 1]];
    if (opens(tag, "function_calls") && (tag?.partner !== undefined || next?.adjacent)) return index;
    if (opens(tag, "invoke") && (tag?.label || (next?.adjacent && opens(next, "tool_name")))) return index;
  }
  return -1;
}

class CallReader {
  readonly #text: string;
  readonly #tags: Tag[];
  /** Maps each opening tag to the first later tag that could close it as a value, within the same call. */
  readonly #firstEnds = new Map<number, number>();
  #at = 0;

  constructor(text: string, tags: Tag[]) {
    this.#text = text;
    this.#tags = tags;
    const ends = new Map<string, number>();
    for (let index = tags.length - 1; index >= 0; index--) {
      const { kind, name } = tags[index] as Tag;
      if (kind === "close" && name === "invoke") ends.clear();
      else if (kind === "close" && this.#canEndValue(index)) ends.set(name, index);
      else if (kind === "open" && ends.has(name)) this.#firstEnds.set(index, ends.get(name) as number);
    }
  }

  readFrom(start: number): WrittenCall[] {
    const calls: WrittenCall[] = [];
    for (this.#at = start; this.#tag && !closes(this.#tag, "function_calls"); ) {
      if (opens(this.#tag, "invoke")) calls.push(this.#readCall());
      else this.#at++;
    }
    return calls;
  }

  get #tag(): Tag | undefined {
    return this.#tags[this.#at];
  }

  #readCall(): WrittenCall {
    const invoke = this.#tag as Tag;
    const call: WrittenCall = { name: invoke.label?.trim() ?? "", arguments: [] };
    this.#at++;
    const problem = invoke.kind === "empty" ? undefined : this.#readParts(call);
    if (problem) this.#skipCall();
    return { ...call, problem: problem ?? (call.name ? undefined : "it has no <tool_name>") };
  }

  /** Reads up to the end of the call, or says what is in the way. */
  #readParts(call: WrittenCall): string | undefined {
    for (let inParameters = false; ; this.#at++) {
      const tag = this.#tag;
      if (!tag) return "the text ends before </invoke>";
      if (!tag.adjacent) {
        const stray = this.#text.slice(this.#tags[this.#at - 1]?.end, tag.start).trim();
        if (!inParameters || !stray.startsWith("{")) return `it has text outside any parameter: ${quoted(stray)}`;
        call.json = stray;
      }
      if (closes(tag, "invoke", "function_calls") || (!inParameters && opens(tag, "invoke"))) return undefined;
      if (closes(tag, "parameters")) inParameters = false;
      else if (!inParameters && opens(tag, "parameters")) inParameters = tag.kind === "open";
      else {
        const value = this.#readValue(tag);
        if (typeof value === "string") return value;
        if (value.name === "tool_name" && !inParameters) call.name = value.text.trim();
        else call.arguments.push(value);
      }
    }
  }

  #readValue(tag: Tag): Argument | string {
    if (tag.kind === "literal") return "it has CDATA outside any parameter";
    if (tag.kind === "close") return `</${tag.name}> closes nothing. ${CDATA_ADVICE}`;
    const name = (tag.name === "parameter" && tag.label?.trim()) || tag.name;
    if (tag.kind === "empty") return { name, text: "", exact: false };
    const { partner } = tag;
    const end =
      partner !== undefined && this.#canEndValue(partner) ? partner : (this.#firstEnds.get(this.#at) ?? partner);
    if (end === undefined) {
      return `<${tag.name}> is not closed with </${tag.name}>. If the value holds the closing tag of function_calls, which ends your turn, split that tag between two CDATA sections`;
    }
    const value = textBetween(this.#text, this.#tags, this.#at, end);
    this.#at = end;
    return { name, ...value };
  }

  /** A value may hold a tag of its own name, so its end is recognized by what follows. */
  #canEndValue(index: number): boolean {
    const next = this.#tags[index + 1];
    if (!next?.adjacent) return false;
    return next.kind !== "close" || closes(next, "parameters", "invoke", "function_calls");
  }

  /** Calls that are nested in a broken one are a part of a value, and must not run. */
  #skipCall(): void {
    for (let depth = 1; this.#tag && depth > 0; this.#at++) {
      if (this.#tag.name === "invoke") depth += { open: 1, close: -1, empty: 0, literal: 0 }[this.#tag.kind];
      if (depth === 1 && closes(this.#tag, "function_calls")) return;
    }
  }
}

export function quoted(text: string): string {
  return JSON.stringify(abbreviate(text, 80));
}
