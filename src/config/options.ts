// A program gives its configuration with the keys of `longhaul.yaml`, but its tools may be values.

import type { z } from "zod";
import { SettingsError } from "../domain/errors.ts";
import { isObject, mapValues } from "../util/json.ts";
import { check, describeProblem, formatPath } from "../util/validation.ts";
import type { agentSchema, configSchema } from "./config.ts";
import type { ConfigSource } from "./source.ts";
import { isCodeTool } from "./tool-config.ts";

/** `defineTool` gives one of these, and so does the Anthropic SDK's `betaZodTool`. */
interface CodeTool {
  name: string;
  run(input: never, context: never): unknown;
}

export interface AgentOptions extends Omit<z.input<typeof agentSchema>, "tools" | "memory"> {
  /** Names its memory store, or gives it none. The default is the agent's own name. */
  memory?: string | false;
  /** Takes tools written in code, and the entries that `longhaul.yaml` takes. The default is the text editor alone. */
  tools?: readonly (CodeTool | { type: string; [option: string]: unknown })[];
}

export interface ConfigOptions extends Omit<z.input<typeof configSchema>, "agents"> {
  agents?: Record<string, AgentOptions>;
}

/** Values in code are taken as they are: `${NAME}` is plain text, and a number in quotes is an error. */
export const optionsSource: ConfigSource = {
  get folder() {
    return process.cwd();
  },
  parse(schema, value, path = []) {
    const checked = check(schema, value);
    if (checked.ok) return checked.value;
    throw optionsSource.error({ path: [...path, ...checked.path], message: checked.message });
  },
  error: (problem) => new SettingsError(describeProblem(problem, "options")),
  placeOf: formatPath,
};

/** Puts each tool that is written in code into an entry, since parsing would copy it and lose its prototype. */
export function withCodeTools(options: unknown): unknown {
  if (!isObject(options) || !isObject(options.agents)) return options;
  const toEntry = (tool: unknown): unknown => (isCodeTool(tool) ? { type: "module", tool } : tool);
  const agents = mapValues(options.agents, (agent) =>
    isObject(agent) && Array.isArray(agent.tools) ? { ...agent, tools: agent.tools.map(toEntry) } : agent,
  );
  return { ...options, agents };
}
