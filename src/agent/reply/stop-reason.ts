import { isToolUse } from "../../domain/history/content.ts";
import type { Response } from "../../domain/history/step.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { takesInput } from "./inputs.ts";

/** Gateways that translate from other APIs let those APIs' names through. */
const ALIASES = new Map([
  [null, "end_turn"],
  ["stop", "end_turn"],
  ["length", "max_tokens"],
  ["tool_calls", "tool_use"],
  ["function_call", "tool_use"],
  ["content_filter", "refusal"],
]);

/** A reply that has used every token was cut off, whatever a gateway calls it. */
export function stopReasonOf({ stopReason, charge }: Response, { options }: Snapshot): string | null {
  const given = stopReason?.toLowerCase() ?? null;
  const label = ALIASES.get(given) ?? given;
  const isFull = charge.usage.output_tokens === options.max_tokens;
  return isFull && /^(end_turn|tool_use|stop_sequence)$/.test(label ?? "") ? "max_tokens" : label;
}

/** Returns whether a reply that claims to end its turn has calls, none of which seems to have been cut off. */
export function mayRunCalls({ stopReason, content, brokenCalls }: Response, snapshot: Snapshot): boolean {
  if (snapshot.options.tool_protocol === "xml") return false;
  if (stopReason !== "end_turn" && stopReason !== "stop_sequence") return false;
  const last = content.findLast(isToolUse);
  if (!last || brokenCalls.size > 0) return false;
  // Some gateways close a call that was cut with an empty input.
  return Object.keys(last.input as object).length > 0 || !takesInput(last, snapshot);
}
