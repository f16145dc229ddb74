import { z } from "zod";
import type { JobEvent } from "../jobs/events.ts";
import { isoTime, timeSchema } from "../jobs/job.ts";
import { MESSAGE_KINDS, type Message } from "./content.ts";
import type { ClearedMark } from "./window.ts";

export const messageSchema = z
  .object({
    seq: z.number(),
    role: z.enum(["user", "assistant"]),
    kind: z
      .enum(MESSAGE_KINDS)
      .describe("Longhaul itself wrote a `nudge`, a `reminder`, a `handover` or an `opening`."),
    content: z.array(z.looseObject({ type: z.string() })).describe("The Messages API's blocks, as they came."),
    repaired: z
      .array(z.looseObject({ type: z.string() }))
      .nullable()
      .describe("What is sent in place of `content`, where the API would not take a reply back as it came."),
    step: z.number().describe("The prompt has 0."),
    stop_reason: z.string().nullable(),
    cleared: z
      .array(z.object({ tool_use_id: z.string(), step: z.number(), inferred: z.literal(true) }))
      .describe(
        "Its results that the API cleared, from `step` on. The API gives only their number, so this is inferred.",
      ),
    created_at: timeSchema,
  })
  .meta({ id: "Message" });
export type MessageView = z.infer<typeof messageSchema>;

export function viewMessage(message: Message, marks: ClearedMark[]): MessageView {
  const { seq, role, kind, content, step, received, createdAt } = message;
  const blocks = { content: received?.content ?? content, repaired: received?.content ? content : null };
  const { stopReason } = received ?? message;
  const cleared = marks
    .filter(({ messageSeq }) => messageSeq === seq)
    .map((mark) => ({ tool_use_id: mark.toolUseId, step: mark.step, inferred: true as const }));
  return { seq, role, kind, ...blocks, step, stop_reason: stopReason, cleared, created_at: isoTime(createdAt) };
}

/** A step holds all that happened from one response up to the next. Step 0 is what came before the first. */
export interface StepView {
  step: number;
  messages: MessageView[];
  events: JobEvent[];
}
