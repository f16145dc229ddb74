export type { ModelFacts } from "./models.ts";
export type { SimulatorOptions, Switches } from "./options.ts";
export * from "./script.ts";
export { type Simulator, startSimulator } from "./server.ts";
export type {
  AppliedEdit,
  Block,
  Fault,
  LoggedRequest,
  Message,
  Prompt,
  Reply,
  ReplyBlock,
  ScriptedModel,
  ToolResult,
  Usage,
} from "./types.ts";
