import type { CrashRule } from "../config/tool-config.ts";
import type { FileEdit } from "../domain/files/file-edit.ts";
import type { ToolResult } from "../domain/history/content.ts";
import type { Delegation } from "../domain/jobs/children.ts";
import type { Job } from "../domain/jobs/job.ts";
import type { McpOrigin, ToolDefinition } from "../domain/model/model-options.ts";
import type { Connector } from "../domain/model/server-tools.ts";
import type { EditLock } from "../memory/memory.ts";

/** A file tool only plans. Its edit is committed with its result, so a call can always be run again. */
export interface FileTool {
  kind: "file";
  /** This and `plan` throw `FileError` to refuse the call. */
  prepare(input: unknown): Promise<FileCall>;
}

export interface FileCall {
  /** Works out the result and the edit from the files as they are now, and writes nothing. */
  plan(): Promise<{ result: ToolResult; edit?: FileEdit }>;
  /** A call to the job's own memory holds this lock, which the caller must release. */
  lock?: EditLock;
}

export interface CallContext {
  jobId: string;
  job: Pick<Job, "agent" | "memory" | "metadata">;
  toolUseId: string;
  /** The key is the same on every attempt of one call. */
  idempotencyKey: string;
  /** The signal is raised at the time-out, and when the job is cancelled. */
  signal: AbortSignal;
  /** Says that the call is getting somewhere, which starts its time-out again. */
  onProgress(): void;
}

export interface Rules {
  approval: boolean;
  onCrash: CrashRule;
  timeoutMs: number;
}

/** An outside tool acts on the world, so a call is stored as started before it runs, and is never repeated silently. */
export interface OutsideTool extends Rules {
  kind: "outside";
  /** Returns what is wrong with the input, if anything. */
  check(input: unknown): string | undefined;
  /** Throws when it cannot tell whether the call took effect. */
  run(input: unknown, context: CallContext): Promise<ToolResult>;
}

/** A child job does this tool's work, and the job that called it waits without a worker. */
export interface DelegateTool {
  kind: "delegate";
  /** Returns what the call asks for, or the error result that refuses it. */
  read(input: unknown): Delegation | ToolResult;
}

export type Tool = FileTool | OutsideTool | DelegateTool;

/** These are the tools of one job. One that the operator has since removed is missing. */
export interface JobTools {
  get(name: string): Tool | undefined;
  /** Asks the agent's MCP servers what they offer. Throws `McpUnavailableError`. */
  listMcpTools(): Promise<McpListing[]>;
  connectors: Connector[];
}

/** A listing is what one MCP server offers a job. */
export interface McpListing {
  server: string;
  tools: McpTool[];
  /** The server's own advice on using its tools may be empty. */
  instructions: string;
}

export interface McpTool {
  definition: ToolDefinition;
  origin: McpOrigin;
}
