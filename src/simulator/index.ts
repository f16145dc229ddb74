// Every name here is public, as `longhaul/testing`. Its declarations must compile without Node's types.

export type { ModelSpec } from "./models.ts";
export type { SimulatorOptions } from "./options.ts";
export {
  byTurn,
  calls,
  cited,
  codeExecution,
  codeExecutionResult,
  cutToolUse,
  editor,
  fails,
  inOrder,
  madeByCode,
  memory,
  recording,
  recordings,
  redactedThinking,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "./script.ts";
export { type Simulator, startSimulator } from "./server.ts";
export type { Block, Fault, LoggedRequest, Message, Prompt, Reply, ScriptedModel, ToolResult, Usage } from "./types.ts";
