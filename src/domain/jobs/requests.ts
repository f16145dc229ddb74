import { z } from "zod";
import { storeNameSchema } from "../files/files.ts";
import type { Block } from "../history/content.ts";
import { modelOptionsSchema } from "../model/model-options.ts";
import { limitsSchema, statusSchema } from "./job.ts";

const visibleText = z.string().regex(/\S/, "Give text that is not blank");

// zod's own base64 pattern overflows the stack on a few megabytes.
const base64 = z
  .string()
  // The `base64` command wraps its lines.
  .overwrite((text) => text.replace(/[\r\n]/g, ""))
  .refine((text) => text.length % 4 === 0 && !/[^A-Za-z0-9+/]/.test(text.replace(/={1,2}$/, "")), {
    error: "Give standard base64, with its padding",
  });

// The field is accepted so that blocks written for the API work as they are. Longhaul places the breakpoints itself.
const cacheControl = { cache_control: z.looseObject({}).nullish() };

const textBlock = z.strictObject({ type: z.literal("text"), text: visibleText, ...cacheControl });

const imageBlock = z.strictObject({
  type: z.literal("image"),
  source: z.strictObject({
    type: z.literal("base64", 'Send the image itself, as "base64"'),
    media_type: z.enum(["image/jpeg", "image/png", "image/gif", "image/webp"]),
    data: base64.min(1),
  }),
  ...cacheControl,
});

const documentBlock = z.strictObject({
  type: z.literal("document"),
  source: z.discriminatedUnion("type", [
    z.strictObject({ type: z.literal("base64"), media_type: z.literal("application/pdf"), data: base64.min(1) }),
    z.strictObject({ type: z.literal("text"), media_type: z.literal("text/plain"), data: visibleText }),
    z.strictObject({
      type: z.literal("content"),
      content: z.union([visibleText, z.array(z.discriminatedUnion("type", [textBlock, imageBlock])).min(1)]),
    }),
  ]),
  title: z.string().nullish(),
  context: z.string().nullish(),
  citations: z.strictObject({ enabled: z.boolean().optional() }).nullish(),
  ...cacheControl,
});

const promptSchema = z.union(
  [visibleText, z.array(z.discriminatedUnion("type", [textBlock, imageBlock, documentBlock])).min(1)],
  "Give text, or a list of text, image and document blocks",
);

export function toBlocks(prompt: z.infer<typeof promptSchema>): Block[] {
  return typeof prompt === "string" ? [{ type: "text", text: prompt }] : prompt;
}

export const memoryChoiceSchema = z.union(
  [storeNameSchema, z.literal(false)],
  "Give the name of a memory store, or false for none",
);

const YEAR_SECONDS = 366 * 24 * 3600;

export const createJobSchema = z.strictObject({
  prompt: promptSchema,
  agent: z.string().optional(),
  memory: memoryChoiceSchema.optional(),
  files: z
    .record(z.string(), z.union([z.string(), z.strictObject({ base64 })], 'Give text, or {"base64": "…"}'))
    .optional()
    .describe("The job's workspace, by path. The model sees it under /workspace."),
  system: z.string().optional(),
  ...modelOptionsSchema.shape,
  limits: limitsSchema.optional(),
  output_schema: z
    .record(z.string(), z.unknown(), 'Give a JSON Schema, such as {"type": "object", "properties": {…}}')
    .optional()
    .describe("A JSON Schema. The final answer must fit it, and its value is the job's `output`."),
  priority: z.int().min(1).max(100).optional().describe("1 runs first. The default is 50."),
  delay_seconds: z.number().min(0).max(YEAR_SECONDS).optional(),
  metadata: z.record(z.string(), z.unknown()).optional(),
});
export type CreateJob = z.infer<typeof createJobSchema>;

export const resumeJobSchema = z.strictObject({ limits: limitsSchema.optional(), ...modelOptionsSchema.shape });
export type ResumeJob = z.infer<typeof resumeJobSchema>;

export const messageRequestSchema = z.strictObject({ content: promptSchema });
export type MessageRequest = z.infer<typeof messageRequestSchema>;

export const forkJobSchema = resumeJobSchema.extend({
  step: z.int().min(0).describe("The last step that the fork shares. With 0 it starts again from the task."),
  prompt: promptSchema.optional().describe("A new instruction, which joins the next step."),
  ...createJobSchema.pick({ memory: true, priority: true, metadata: true }).shape,
});
export type ForkJob = z.infer<typeof forkJobSchema>;

export const decisionSchema = z.strictObject({
  tool_use_id: z.string().min(1),
  decision: z.enum(["approve", "deny"]),
  message: z
    .string()
    .optional()
    .describe("The model gets this with the call's result, or as its error after a denial."),
});
export type DecisionRequest = z.infer<typeof decisionSchema>;

export const jobFilterSchema = z.object({
  status: statusSchema.optional(),
  agent: z.string().optional(),
  memory: z.string().optional(),
  parent_id: z.string().optional(),
  schedule: z.string().optional(),
  id_prefix: z
    .string()
    .regex(/^job_[0-9a-z]*$/, "Give the start of a job's id, such as job_01jf8")
    .optional(),
  waits_for_person: z
    .stringbool({ truthy: ["true"], falsy: ["false"], error: "Give true or false" })
    .optional()
    .describe("Paused jobs do, but for a parent whose children all go on by themselves."),
});
export type JobQuery = z.infer<typeof jobFilterSchema>;
