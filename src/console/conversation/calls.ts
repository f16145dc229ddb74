import type { Block, EventData, StepView } from "../../client/index.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";

/** What a step's messages and events say of one tool call. */
export interface CallFacts {
  result?: Block;
  /** The first step that went without the result. */
  clearedAt?: number;
  called?: EventData["tool.called"];
  decided?: EventData["tool.decided"];
  finished?: EventData["tool.finished"];
  changes: EventData["memory.changed"][];
}

export function factsByCall({ messages, events }: StepView): (id: string) => CallFacts {
  const known = new Map<string, CallFacts>();
  const of = (id: string): CallFacts => known.get(id) ?? (known.set(id, { changes: [] }).get(id) as CallFacts);
  for (const { content, cleared } of messages) {
    for (const block of content) if (typeof block.tool_use_id === "string") of(block.tool_use_id).result = block;
    for (const mark of cleared) of(mark.tool_use_id).clearedAt = mark.step;
  }
  let latest = "";
  for (const { type, data } of events) {
    if (type === "tool.called") of(data.tool_use_id).called = data;
    if (type === "tool.decided") of(data.tool_use_id).decided = data;
    if (type === "tool.finished") {
      of(data.tool_use_id).finished = data;
      latest = data.tool_use_id;
    }
    // A call's changes are stored together with its end, and right behind it.
    if (type === "memory.changed") of(latest).changes.push(data);
  }
  return of;
}

/** The values of a call's input on one line, which tell it from other calls better than its JSON does. */
export function gistOf(input: unknown): string {
  const fields = (input ?? {}) as Record<string, unknown>;
  const path = fields.path ?? fields.old_path;
  if (typeof fields.command === "string" && typeof path === "string") return `${fields.command} ${path}`;
  return Object.entries(fields)
    .map(([name, value]) => `${name}: ${typeof value === "string" ? value : stringifyExactJson(value)}`.slice(0, 200))
    .join(", ");
}
