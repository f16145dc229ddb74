import { z } from "zod";
import type { Agent } from "../config/config.ts";
import { errorResult } from "../domain/history/content.ts";
import { DELEGATE_TOOL, MAX_DEPTH } from "../domain/jobs/children.ts";
import type { ToolDefinition } from "../domain/model/model-options.ts";
import { check, describeProblem } from "../util/validation.ts";
import type { DelegateTool } from "./tool.ts";

export function delegateDefinition(subagents: Agent[]): ToolDefinition {
  const listed = subagents.map(({ name, description }) => `\n- ${name}${description ? `: ${description}` : ""}`);
  return {
    name: DELEGATE_TOOL,
    description:
      "Hands a task to another agent, and returns its final answer. It sees nothing of this conversation, so say all " +
      "that it needs in the prompt. It gets a copy of your files under /workspace, and its changes to them do not " +
      "come back. Several calls in one response run side by side, and all spend from your budget. The agents:" +
      listed.join(""),
    input_schema: {
      type: "object",
      properties: {
        agent: { type: "string", enum: subagents.map(({ name }) => name) },
        prompt: { type: "string", description: "The whole task, and what the answer should hold." },
      },
      required: ["agent", "prompt"],
    },
  };
}

/** `depth` is the calling job's. */
export function delegateTool(subagents: string[], depth: number): DelegateTool {
  const inputSchema = z.strictObject({
    agent: z.enum(subagents, `Give one of: ${subagents.join(", ")}`),
    prompt: z.string().regex(/\S/, "Give the task as text"),
  });
  return {
    kind: "delegate",
    read(input) {
      if (depth >= MAX_DEPTH) {
        return errorResult(
          `Child jobs nest ${MAX_DEPTH} deep at most, and this job is that deep. Do the work yourself.`,
        );
      }
      const checked = check(inputSchema, input);
      return checked.ok ? checked.value : errorResult(`No child job was started. ${describeProblem(checked, "input")}`);
    },
  };
}
