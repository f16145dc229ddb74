import { z } from "zod";
import { cacheShare } from "../model/cache-share.ts";
import type { JobEvent } from "./events.ts";

const numbers = (description: string): z.ZodArray<z.ZodNumber> => z.array(z.number()).describe(description);

const triggersSchema = z.object({
  clearing_tokens: z.number().nullable(),
  clearing_tool_uses: z.number().nullable(),
  compaction_tokens: z.number().nullable(),
});
export type Triggers = z.infer<typeof triggersSchema>;

export const figuresSchema = z
  .object({
    through: z
      .number()
      .describe("The `seq` of the last event that this covers. Give it as `after` to get what is new."),
    more: z.boolean().describe("The job has later events already."),
    triggers: triggersSchema.describe("Where the job's current policy has the API step in."),
    steps: z
      .object({
        step: numbers("A fork has no figures for the steps that it shares."),
        context_tokens: numbers("After editing."),
        original_context_tokens: numbers("Before editing."),
        cost_usd: z.array(z.number().nullable()),
        cache_share: numbers("The part of the input that was read from the cache, from 0 to 1."),
      })
      .describe("Columns of the same length, with one entry for each step."),
    marks: z.object({
      cleared: numbers("Steps at which more was cleared than before."),
      memory_changed: numbers("The step of each change to memory."),
      window_opened: numbers("Steps in or after which a new window opened."),
    }),
  })
  .meta({ id: "Figures" });

/** Holds what a chart of a job needs, in a few dozen bytes a step. */
export type Figures = z.infer<typeof figuresSchema>;

export const FIGURE_EVENTS = ["model.responded", "context.cleared", "memory.changed", "context.window_opened"] as const;

export function emptyFigures(through: number, triggers: Triggers): Figures {
  return {
    through,
    more: false,
    triggers,
    steps: { step: [], context_tokens: [], original_context_tokens: [], cost_usd: [], cache_share: [] },
    marks: { cleared: [], memory_changed: [], window_opened: [] },
  };
}

export function addToFigures({ steps, marks }: Figures, { type, data }: JobEvent): void {
  if (type === "context.cleared") marks.cleared.push(data.step);
  if (type === "memory.changed") marks.memory_changed.push(data.step);
  if (type === "context.window_opened") marks.window_opened.push(data.step);
  if (type !== "model.responded") return;
  steps.step.push(data.step);
  steps.context_tokens.push(data.context_tokens);
  steps.original_context_tokens.push(data.original_context_tokens);
  steps.cost_usd.push(data.cost_usd);
  steps.cache_share.push(Math.round(1000 * cacheShare(data.usage)) / 1000);
}
