import type { McpServerConfig } from "../../config/tool-config.ts";
import { McpUnavailableError } from "../../domain/errors.ts";
import { sha256 } from "../../domain/files/files.ts";
import { fitInputSchema } from "../../domain/schemas/input-schema.ts";
import { formatCount } from "../../util/format.ts";
import { isObject } from "../../util/json.ts";
import { abbreviate, truncate, wellFormed } from "../../util/text.ts";
import { isAllowed, unknownNames } from "../rules.ts";
import type { McpTool } from "../tool.ts";

const VALID_NAME = /^[a-zA-Z0-9_-]{1,128}$/;
/** A name that has to change anyway also suits gateways, some of which take no more than 64 characters. */
const MAX_CHANGED_NAME = 55;
const MAX_INSTRUCTION_CHARACTERS = 8000;

/** The result depends only on the two names, so it is the same whatever else the server lists. */
export function nameForModel(server: string, tool: string): string {
  const name = `${server}__${tool}`;
  if (VALID_NAME.test(name)) return name;
  return `${name.replace(/[^a-zA-Z0-9_-]/g, "_").slice(0, MAX_CHANGED_NAME)}_${sha256(tool).slice(0, 8)}`;
}

/** The configuration may refer to a tool by either of these names. */
export function namesOf({ name }: McpServerConfig, tool: string): string[] {
  return [tool, nameForModel(name, tool)];
}

export function isOffered(entry: McpServerConfig, tool: string): boolean {
  const names = namesOf(entry, tool);
  return isAllowed(entry, names) && !names.some((name) => entry.deny?.includes(name));
}

/** Every request of a job carries the instructions, so their length is capped. */
export function toInstructions(given: string, warn: (message: string) => void): string {
  const text = given.trim().toWellFormed();
  if (text.length <= MAX_INSTRUCTION_CHARACTERS) return text;
  warn(`Its instructions are cut after ${formatCount(MAX_INSTRUCTION_CHARACTERS)} characters.`);
  return `${truncate(text, MAX_INSTRUCTION_CHARACTERS)}\n[The rest is cut.]`;
}

/** Builds the tool definitions for the model. A tool that the API would refuse is left out with a warning. */
export function toTools(listed: unknown[], entry: McpServerConfig, warn: (message: string) => void): McpTool[] {
  const named = listed.filter(isObject).filter(({ name }) => typeof name === "string" && name !== "");
  if (named.length < listed.length) warn("A tool without a name is left out.");
  const known = named.flatMap(({ name }) => namesOf(entry, String(name)));
  for (const { key, message } of unknownNames(entry, known)) {
    // With a misspelt name, the tool that was meant would run without approval.
    if (key === "approval")
      throw new McpUnavailableError(`For the MCP server ${entry.name}, ${message}`, { transient: false });
    warn(message);
  }

  const tools = new Map<string, McpTool>();
  for (const { name: given, title, description = title, inputSchema, execution } of named) {
    const tool = String(given);
    if (!isOffered(entry, tool)) continue;
    const name = nameForModel(entry.name, tool);
    const about = `The tool ${JSON.stringify(abbreviate(tool, 100))}`;
    const fitted = fitInputSchema(inputSchema, { mayDrop: true });
    if (!fitted.ok) warn(`${about} is left out, since the API would refuse its schema: ${fitted.problem}.`);
    else if (tools.has(name)) warn(`${about} is listed twice, and the first is used.`);
    else if (isObject(execution) && execution.taskSupport === "required") {
      warn(`${about} is left out, since it runs only as an MCP task.`);
    } else {
      if (fitted.repairs.length > 0)
        warn(`${about} has a schema that the API would refuse, so ${fitted.repairs.join(", and ")}.`);
      const text = typeof description === "string" ? description : undefined;
      const definition = { name, description: text, input_schema: fitted.schema, defer_loading: entry.defer_loading };
      tools.set(name, { definition: wellFormed(definition), origin: { server: entry.name, tool } });
    }
  }
  // The order is a part of the cached prompt, and some servers give another each time.
  return [...tools].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, tool]) => tool);
}
