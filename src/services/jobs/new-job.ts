import { closest } from "fastest-levenshtein";
import { systemPrompt } from "../../agent/system-prompt.ts";
import { type Agent, type Config, hasEditor } from "../../config/config.ts";
import type { InputLimits } from "../../config/settings.ts";
import { RequestError } from "../../domain/errors.ts";
import { NOTE_TOOL } from "../../domain/history/note-tool.ts";
import { estimateTokens } from "../../domain/history/size.ts";
import { newId } from "../../domain/jobs/ids.ts";
import { type CreateJob, type ResumeJob, toBlocks } from "../../domain/jobs/requests.ts";
import { type ModelOptions, replaceOptions, type Snapshot } from "../../domain/model/model-options.ts";
import { findOptionsProblem } from "../../domain/model/models.ts";
import { defaultPolicy } from "../../domain/model/policy.ts";
import type { JsonSchema } from "../../domain/schemas/json-schema.ts";
import { checkOutputSchema } from "../../domain/schemas/output.ts";
import { firstFiles } from "../../files/workspace.ts";
import { withTools } from "../../protocol/codec.ts";
import type { NewJob } from "../../store/jobs/job-insert.ts";
import type { Toolbox } from "../../tools/toolbox.ts";
import { findExactNumber, withRoundedNumbers } from "../../util/exact-json.ts";
import { abbreviate } from "../../util/text.ts";
import type { Clock } from "../../util/timing.ts";
import { describeProblem } from "../../util/validation.ts";

const DEFAULT_PRIORITY = 50;

export interface NewJobDeps {
  config: Config;
  toolbox: Toolbox;
  limits: InputLimits;
  now: Clock;
}

/** Completes a caller's request with its agent's defaults, and takes the job's snapshot. */
export function newJob(request: CreateJob, { config, toolbox, limits, now }: NewJobDeps): Omit<NewJob, "unpriced"> {
  const agent = findAgent(config, request.agent ?? "default");
  const prompt = toBlocks(request.prompt);
  const options = checkedOptions(agent.options, request);
  if (options.hasDefaultPolicy) {
    const promptTokens = estimateTokens([request.system ?? agent.system, prompt]);
    options.context_management = defaultPolicy(options.tool_protocol, promptTokens);
  }
  const memory = request.memory === false ? null : (request.memory ?? agent.memory);
  const id = newId("job", now());
  const system = systemPrompt({
    jobId: id,
    system: request.system ?? agent.system,
    hasMemory: memory !== null,
    sharedMemory: agent.sharedMemory,
    hasEditor: hasEditor(agent),
    contextManagement: options.context_management,
    outputSchema: request.output_schema,
  });
  const snapshot: Snapshot = {
    options,
    ...withTools({ options, system }, toolbox.definitions(agent, memory)),
    betas: agent.tools.flatMap((tool) => (tool.type === "server" ? tool.betas : [])),
    mcpTools: agent.tools.some(({ type }) => type === "mcp") ? null : {},
    output: uncheckedOutput(request.output_schema, agent),
    promptCache: agent.promptCache,
    watchesRepeats: true,
  };
  return {
    id,
    agent: agent.name,
    memory,
    memoryChoice: { memory: request.memory },
    priority: request.priority ?? DEFAULT_PRIORITY,
    limits: { ...agent.limits, ...request.limits },
    metadata: request.metadata ?? {},
    delayMs: Math.ceil((request.delay_seconds ?? 0) * 1000),
    snapshot,
    prompt,
    files: firstFiles(request.files, limits.workspace),
  };
}

export function checkedOptions(base: ModelOptions, given: ResumeJob): ModelOptions {
  const options = replaceOptions(base, given);
  const problem = findOptionsProblem(options);
  if (problem) throw new RequestError("invalid_request", describeProblem(problem, "body"));
  return options;
}

function uncheckedOutput(schema: JsonSchema | undefined, { name, options }: Agent): Snapshot["output"] {
  if (!schema) return null;
  if (options.tool_protocol === "xml") {
    throw refuseSchema(
      `The agent ${name} calls its tools in text (tool_protocol: xml), which structured output would prevent. Use an agent with the native protocol`,
    );
  }
  return { schema, format: null };
}

/** Checks the job's output schema, and adds the API's format for it, with the tool that a handover then needs. */
export async function withOutputFormat(snapshot: Snapshot): Promise<Snapshot> {
  if (!snapshot.output) return snapshot;
  // The check on the answer compares doubles. The system prompt has the schema with all its digits.
  const schema = withRoundedNumbers(snapshot.output.schema);
  const verdict = await checkOutputSchema(schema);
  if (!verdict.ok) throw refuseSchema(`Not a JSON Schema that can be used: ${abbreviate(verdict.problem, 500)}`);
  const output = { schema, format: namesExactNumber(snapshot.output.schema) ? null : verdict.value };
  if (!output.format || snapshot.tools.some(({ name }) => name === NOTE_TOOL.name)) return { ...snapshot, output };
  return { ...snapshot, output, tools: [...snapshot.tools, NOTE_TOOL], hasNoteTool: true };
}

/** The API's output format would force the model to write a rounded copy of a long number in `const` or `enum`. */
function namesExactNumber(schema: unknown): boolean {
  if (typeof schema !== "object" || schema === null) return false;
  return Object.entries(schema).some(([key, value]) =>
    key === "const" || key === "enum" ? findExactNumber(value) : namesExactNumber(value),
  );
}

function refuseSchema(message: string): RequestError {
  return new RequestError("invalid_request", describeProblem({ path: ["output_schema"], message }, "body"));
}

function findAgent({ agents }: Config, name: string): Agent {
  const agent = agents.get(name);
  if (agent) return agent;
  const given = abbreviate(name, 128);
  const hint = `The nearest is "${closest(given, [...agents.keys()])}".`;
  throw new RequestError("invalid_request", `agent: There is no agent ${JSON.stringify(given)}. ${hint}`);
}
