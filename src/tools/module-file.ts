import { existsSync } from "node:fs";
import { register } from "node:module";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import type { Config } from "../config/config.ts";
import { crashRule, timeoutSeconds, toolName } from "../config/tool-config.ts";
import { messageOf } from "../util/errors.ts";
import { isObject } from "../util/json.ts";
import { check, describeProblem } from "../util/validation.ts";

const callable = z.custom<(...given: unknown[]) => unknown>((value) => typeof value === "function", "Give a function");

const toolSchema = z.object({
  name: toolName,
  description: z.string().optional(),
  input_schema: z.record(z.string(), z.unknown(), "Make the tool with defineTool or betaZodTool, which give it one"),
  run: callable,
  parse: callable.optional(),
  close: callable.optional(),
  approval: z.boolean().optional(),
  onCrash: crashRule.optional(),
  timeoutSeconds: timeoutSeconds.optional(),
  // The SDK's helpers pass these on to the API. `cache_control` is left out, since Longhaul places the breakpoints.
  strict: z.boolean().optional(),
  defer_loading: z.boolean().optional(),
  allowed_callers: z.array(z.string()).optional(),
  input_examples: z.array(z.unknown()).optional(),
});

export type ExportedTool = z.infer<typeof toolSchema>;

let isHooked = false;

/** Lets module files import our packages without installing them. The hook is global, so the library never adds it. */
export function lendPackages({ agents }: Config): void {
  if (isHooked || ![...agents.values()].some(({ tools }) => tools.some(({ type }) => type === "module"))) return;
  register(new URL("module-hooks.js", import.meta.url));
  isHooked = true;
}

/** Gives the tools among the file's named exports and in its default one. Its errors are meant for the operator. */
export async function importTools(path: string): Promise<ExportedTool[]> {
  if (!existsSync(path)) throw new Error(`There is no file at ${path}.`);
  const { default: main, ...named } = await import(pathToFileURL(path).href).catch((error) => {
    throw new Error(`${path} cannot be loaded: ${messageOf(error)}`, { cause: error });
  });

  // A CommonJS file's exports arrive as its default one.
  const loose = [...Object.values(named), main, ...(isObject(main) && !looksLikeTool(main) ? Object.values(main) : [])];
  const tools = [...new Set([...(Array.isArray(main) ? main : []), ...loose.filter(looksLikeTool)])];
  if (tools.length === 0) {
    throw new Error(`${path} exports no tool. Export each by name, or a list of them as the default export.`);
  }
  return tools.map(checkTool);
}

export function checkTool(tool: unknown): ExportedTool {
  const checked = check(toolSchema, tool);
  if (!checked.ok) {
    const name = (tool as { name?: string } | undefined)?.name ?? "without a name";
    throw new Error(`Its tool ${name}: ${describeProblem(checked, "export")}`);
  }
  const { run, parse, close } = checked.value;
  return { ...checked.value, run: run.bind(tool), parse: parse?.bind(tool), close: close?.bind(tool) };
}

/** The test is loose, so that a mistake in a tool gives an error, and not a tool that is silently missing. */
function looksLikeTool(value: unknown): boolean {
  return (
    isObject(value) && ("input_schema" in value || "inputSchema" in value || ("run" in value && "description" in value))
  );
}
