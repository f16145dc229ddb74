// What `import … from "longhaul"` gives. The service is loaded only when one is created, so a tool's file stays cheap.

import type { Longhaul, LonghaulOptions } from "./runtime/library-types.ts";

export { z } from "zod";
export { ServiceError } from "./client/errors.ts";
export type { AgentOptions } from "./config/options.ts";
export { SettingsError } from "./domain/errors.ts";
export type { ListenOptions, Logger, Longhaul, LonghaulOptions } from "./runtime/library-types.ts";
export { defineTool, type ModuleTool, type ToolContext, type ToolOptions } from "./tools/define-tool.ts";

/** Runs durable jobs in this process, and goes on with those that an earlier one left unfinished. */
export async function createLonghaul(options?: LonghaulOptions): Promise<Longhaul> {
  return (await import("./runtime/library.ts")).createLibrary(options);
}
