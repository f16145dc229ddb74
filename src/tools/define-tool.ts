import { z } from "zod";

export interface ToolContext {
  jobId: string;
  /** Names the job's agent. */
  agent: string;
  /** Names the job's memory store, or is `false` when it has none. */
  memory: string | false;
  /** The caller gave this with the job, and children inherit it. The model can neither see nor change it. */
  metadata: Record<string, unknown>;
  /** This is the same on every attempt of one call, so that a service can tell a repeat from a new call. */
  idempotencyKey: string;
  /** This is raised at the time-out, and when the job is cancelled. */
  signal: AbortSignal;
}

export interface ToolOptions<Schema extends z.ZodType> {
  /** The name has 1 to 128 letters, digits, _ and -. */
  name: string;
  /** Says what the tool does and returns. The model chooses its calls by this. */
  description: string;
  /** This must be a zod object. */
  inputSchema: Schema;
  /**
   * Returns text, a list of the API's content blocks, or any other value, which the model gets as JSON. What it throws
   * becomes an error result.
   */
  run(input: z.output<Schema>, context: ToolContext): unknown;
  /** Pauses the job for a decision before each call. `longhaul.yaml` overrides this and the next two. */
  approval?: boolean;
  /** Says what happens to a call that a crash interrupted. The default is `report`. */
  onCrash?: "report" | "retry" | "ask";
  /** The default is 60. */
  timeoutSeconds?: number;
}

/** It has the shape that the Anthropic SDK's `betaZodTool` gives too. */
export interface ModuleTool<Input = unknown> extends Omit<ToolOptions<z.ZodType<Input>>, "inputSchema"> {
  input_schema: Record<string, unknown>;
  parse(input: unknown): Input;
}

/** Makes a tool for an agent's `tools`, or for a `module` file to export. */
export function defineTool<Schema extends z.ZodType>(options: ToolOptions<Schema>): ModuleTool<z.output<Schema>> {
  const { inputSchema, ...rest } = options;
  if (!inputSchema?._zod) {
    throw new TypeError(
      `The tool ${options.name} needs an inputSchema of zod 4, such as z.object({ id: z.string() }).`,
    );
  }
  // What the model writes is the schema's input, where a field with a default is optional.
  const { $schema: _, ...input_schema } = z.toJSONSchema(inputSchema, { io: "input" });
  return { ...rest, input_schema, parse: (input) => inputSchema.parse(input) };
}
