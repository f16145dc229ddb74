import { existsSync } from "node:fs";
import { closest } from "fastest-levenshtein";
import { z } from "zod";
import { SettingsError } from "../domain/errors.ts";
import { storeNameSchema } from "../domain/files/files.ts";
import { type Limits, limitsSchema } from "../domain/jobs/job.ts";
import { memoryChoiceSchema } from "../domain/jobs/requests.ts";
import { type ModelOptions, modelOptionsSchema, replaceOptions, type Snapshot } from "../domain/model/model-options.ts";
import { DEFAULT_MODEL, findOptionsProblem, type Price, type Rates, rates } from "../domain/model/models.ts";
import { defaultPolicy } from "../domain/model/policy.ts";
import type { Secrets } from "../util/secrets.ts";
import type { Environment } from "./environment.ts";
import { findSecrets } from "./find-secrets.ts";
import type { Settings } from "./settings.ts";
import type { ConfigSource } from "./source.ts";
import { readTextFile } from "./text-file.ts";
import { readTools, type ToolEntry } from "./tool-list.ts";
import { readWebhooks, type Webhook, webhooksSchema } from "./webhook-config.ts";
import { YamlFile } from "./yaml-file.ts";

export interface Agent {
  name: string;
  /** Tells the agents that can delegate to this one what it is for. */
  description: string | undefined;
  options: ModelOptions;
  system: string;
  memory: string | null;
  /** The agent may only read these other stores. */
  sharedMemory: string[];
  limits: Limits;
  promptCache: Snapshot["promptCache"];
  /** Memory, `recall` and `delegate` are not listed here. */
  tools: ToolEntry[];
  subagents: string[];
  /** These name entries that are valid, but may not do what was meant. The field is absent when there are none. */
  warnings?: string[];
  /** The API refuses every job of this agent for these entries. They do not stop the start, since other agents work. */
  faults?: string[];
}

/** This is the content of `longhaul.yaml`, with every default filled in. */
export interface Config {
  agents: Map<string, Agent>;
  prices: Map<string, Price>;
  webhooks: Webhook[];
  /** Holds the secrets of the file and of the environment. */
  secrets: Secrets;
}

const DEFAULT_OPTIONS = { model: DEFAULT_MODEL, max_tokens: 32_000, hasDefaultPolicy: true };
const DEFAULT_LIMITS: Limits = { max_steps: 1000, max_cost_usd: 20 };

/** Older YAML reads `no` and `off` as false, and a variable is always text. None of them is meant as a store's name. */
function falseIfSpelt(value: unknown): unknown {
  return typeof value === "string" && /^(false|no|off)$/i.test(value) ? false : value;
}

export const agentSchema = z.strictObject({
  ...modelOptionsSchema.shape,
  description: z.string().optional(),
  system: z.string().optional(),
  memory: z.preprocess(falseIfSpelt, memoryChoiceSchema).optional(),
  limits: limitsSchema.optional(),
  prompt_cache: z.literal(["5m", "1h", false]).optional(),
  tools: z.array(z.looseObject({}, "Give a tool as { type: web_search_20250305 }, with its options")).optional(),
  mcp_config: z.union([z.string().min(1), z.array(z.string().min(1))], "Give a path, such as ./.mcp.json").optional(),
  tool_protocol: z.enum(["native", "xml"], "Use native or xml").optional(),
  shared_memory: z.array(storeNameSchema, "Give a list of store names, such as [handbook]").optional(),
  subagents: z.array(z.string(), "Give a list of agents, such as [reader]").optional(),
});

const usd = z.number().min(0);
const ratesShape = {
  input: usd,
  output: usd,
  cache_write: usd.optional(),
  cache_write_1h: usd.optional(),
  cache_read: usd.optional(),
};
const priceSchema = z.strictObject({
  ...ratesShape,
  long_prompt: z.strictObject({ above: z.int().min(1), ...ratesShape }).optional(),
});

export const configSchema = z.strictObject({
  // An agent's name is also its memory store's, unless it names another.
  agents: z.record(storeNameSchema, agentSchema.nullable()).nullish(),
  prices: z.record(z.string(), priceSchema).nullish(),
  webhooks: webhooksSchema.nullish(),
});

export function hasEditor({ tools }: Agent): boolean {
  return tools.some(({ type }) => type === "text_editor_20250728");
}

export function loadConfig({ path, required }: Settings["configFile"], environment: Environment): Config {
  const text = readTextFile(path);
  if (text === undefined && required) throw new SettingsError(`LONGHAUL_CONFIG: There is no file at ${path}.`);
  const misnamed = path.replace(/\.yaml$/, ".yml");
  if (text === undefined && existsSync(misnamed)) {
    throw new SettingsError(`${misnamed}: Rename it to longhaul.yaml, or name it in LONGHAUL_CONFIG.`);
  }
  return parseConfig(path, text ?? "", environment);
}

export function parseConfig(path: string, text: string, environment: Environment): Config {
  const file = new YamlFile(path, text);
  return toConfig(file, file.parse(configSchema, file.withVariables(file.value, [], environment)), environment);
}

export function toConfig(source: ConfigSource, given: z.infer<typeof configSchema>, environment: Environment): Config {
  const entries = Object.entries({ default: null, ...given.agents });
  const names = entries.map(([name]) => name);
  const agents = entries.map(([name, agent]) => toAgent(source, name, agent ?? {}, names, environment));
  const tools = agents.flatMap((agent) => agent.tools);
  const webhooks = readWebhooks(source, given.webhooks ?? []);
  return {
    agents: new Map(agents.map((agent) => [agent.name, agent])),
    webhooks,
    secrets: findSecrets(environment, tools, webhooks),
    prices: new Map(Object.entries(given.prices ?? {}).map(([model, price]) => [model, toPrice(price)])),
  };
}

function toAgent(
  source: ConfigSource,
  name: string,
  given: z.infer<typeof agentSchema>,
  names: string[],
  environment: Environment,
): Agent {
  const { tool_protocol = "native", subagents = [] } = given;
  for (const [index, subagent] of subagents.entries()) {
    if (names.includes(subagent)) continue;
    const message = `There is no agent ${JSON.stringify(subagent)}. The nearest is "${closest(subagent, names)}"`;
    throw source.error({ path: ["agents", name, "subagents", index], message });
  }
  const context_management = defaultPolicy(tool_protocol);
  const options = replaceOptions({ ...DEFAULT_OPTIONS, tool_protocol, context_management }, given);
  const problem = findOptionsProblem(options);
  if (problem) throw source.error({ ...problem, path: ["agents", name, ...problem.path] });
  const { tools, warnings, faults } = readTools(source, ["agents", name], given, environment);
  return {
    name,
    description: given.description,
    subagents: [...new Set(subagents)],
    options,
    system: given.system ?? "",
    memory: given.memory === false ? null : (given.memory ?? name),
    sharedMemory: [...new Set(given.shared_memory)],
    limits: { ...DEFAULT_LIMITS, ...given.limits },
    promptCache: given.prompt_cache ?? "5m",
    tools,
    ...(warnings.length > 0 && { warnings }),
    ...(faults.length > 0 && { faults }),
  };
}

function toPrice({ long_prompt, ...given }: z.infer<typeof priceSchema>): Price {
  const complete = <Given extends Pick<Rates, "input" | "output">>(some: Given): Rates & Given => ({
    ...rates(some.input, some.output, some.input / 10),
    ...some,
  });
  return { ...complete(given), ...(long_prompt && { long_prompt: complete(long_prompt) }) };
}
