import { z } from "zod";
import { limitsSchema } from "./job.ts";

export const agentSchema = z
  .object({
    name: z.string(),
    description: z.string().nullable(),
    model: z.string(),
    memory: z.union([z.string(), z.literal(false)]),
    shared_memory: z.array(z.string()),
    tool_protocol: z.enum(["native", "xml"]),
    tools: z.array(z.string()).describe("An MCP server without `allow` is given as `<name>__*`."),
    subagents: z.array(z.string()),
    limits: limitsSchema,
  })
  .meta({ id: "Agent" });

/** Callers see an agent without its addresses and secrets. */
export type AgentView = z.infer<typeof agentSchema>;
