import type { Block, EventData, StepView } from "../../client/index.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";

/** Collects what a step's messages and events say about one tool call. */
export interface CallDetails {
  result?: Block;
  /** Names the first step at which the model no longer saw the result. */
  clearedAt?: number;
  called?: EventData["tool.called"];
  decided?: EventData["tool.decided"];
  finished?: EventData["tool.finished"];
  changes: EventData["memory.changed"][];
}

export function detailsByCall({ messages, events }: StepView): (id: string) => CallDetails {
  const known = new Map<string, CallDetails>();
  const of = (id: string): CallDetails => known.get(id) ?? (known.set(id, { changes: [] }).get(id) as CallDetails);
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

/** Puts the values of a call's input on one line. They tell calls apart better than the JSON does. */
export function summarizeInput(input: unknown): string {
  const fields = (input ?? {}) as Record<string, unknown>;
  const path = fields.path ?? fields.old_path;
  if (typeof fields.command === "string" && typeof path === "string") return `${fields.command} ${path}`;
  return Object.entries(fields)
    .map(([name, value]) => `${name}: ${typeof value === "string" ? value : stringifyExactJson(value)}`.slice(0, 200))
    .join(", ");
}
