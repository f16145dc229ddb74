import type { ToolDefinition } from "../model/model-options.ts";

/**
 * An output format holds every text to the caller's schema, and to drop it for one request would lose the cache. So a
 * job with a format writes its handover note as a call.
 */
export const NOTE_TOOL: ToolDefinition = {
  name: "handover_note",
  description: "Saves your handover note. Call it only when you are asked for a handover.",
  input_schema: { type: "object", properties: { note: { type: "string" } }, required: ["note"] },
};
