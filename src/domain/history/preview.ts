import { z } from "zod";

const omissionSchema = z.object({
  kind: z.enum([
    "server_tools",
    "mcp_tools",
    "server_tool_calls",
    "thinking",
    "pending_results",
    "pending_messages",
    "next_message",
    "next_window",
  ]),
  message: z.string(),
});
export type Omission = z.infer<typeof omissionSchema>;

export const previewSchema = z
  .object({
    input_tokens: z.number().describe("After context editing."),
    original_input_tokens: z.number().describe("Before it."),
    window_tokens: z.number().describe("The model's window."),
    handover_tokens: z.number().describe("A handover is due when `input_tokens` passes this."),
    request_bytes: z.number(),
    handover_bytes: z.number().describe("A handover is also due when `request_bytes` passes this."),
    left_out: z.array(omissionSchema).describe("What the next request has, or will have, that was not counted."),
  })
  .meta({ id: "ContextPreview" });
export type Preview = z.infer<typeof previewSchema>;
