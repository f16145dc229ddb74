import type { Logger } from "pino";
import { type Agent, type Config, hasEditor } from "../config/config.ts";
import type { InputLimits } from "../config/settings.ts";
import { MEMORY_TOOL } from "../config/tool-config.ts";
import { memorySpace, workspaceOf } from "../domain/files/files.ts";
import { RECALL_TOOL } from "../domain/history/passages.ts";
import { DELEGATE_TOOL } from "../domain/jobs/children.ts";
import type { Job } from "../domain/jobs/job.ts";
import type { Snapshot, ToolDefinition } from "../domain/model/model-options.ts";
import type { Memory } from "../memory/memory.ts";
import type { Store } from "../store/store.ts";
import { within } from "../util/timing.ts";
import { type AgentTools, loadTools } from "./agent-tools.ts";
import { delegateDefinition, delegateTool } from "./delegate.ts";
import { editorTool, MEMORY_VIEW_CHARACTERS, memoryTool } from "./file-tools.ts";
import type { McpServer } from "./mcp/server.ts";
import { RECALL_DEFINITION, recallTool } from "./recall.ts";
import type { JobTools, Tool } from "./tool.ts";

interface ToolboxOptions {
  config: Config;
  limits: InputLimits;
  store: Pick<Store, "files" | "recallEntries" | "passageIndex">;
  memory: Memory;
  log: Logger;
}

interface RunState {
  /** MCP tools are added to the snapshot during the first run. */
  snapshot(): Snapshot;
  /** This limit can fall during a run, when the API refuses a request. */
  resultCharacters(): number;
  abort: AbortSignal;
}

/** This leaves room for a view's heading and note, so that the cap on results never cuts off how to read on. */
const VIEW_MARGIN = 0.9;
const CLOSE_MS = 1500;

/** Finds what runs each tool of a job's snapshot in today's configuration. */
export class Toolbox {
  readonly #options: ToolboxOptions;
  readonly #agents = new Map<string, AgentTools>();

  private constructor(options: ToolboxOptions) {
    this.#options = options;
  }

  static async open(options: ToolboxOptions): Promise<Toolbox> {
    const { config, limits, log } = options;
    const toolbox = new Toolbox(options);
    const loadOptions = { maxBytes: limits.resultBytes, secrets: config.secrets, log };
    for (const agent of config.agents.values()) toolbox.#agents.set(agent.name, await loadTools(agent, loadOptions));
    return toolbox;
  }

  /** Gives the tool definitions for a new job's snapshot. */
  definitions(agent: Agent, memoryName: string | null): ToolDefinition[] {
    const listed = this.#agents.get(agent.name)?.definitions ?? [];
    const subagents = agent.subagents.flatMap((name) => this.#options.config.agents.get(name) ?? []);
    const hasMemory = memoryName !== null || agent.sharedMemory.length > 0;
    const memory = hasMemory ? [{ type: "memory_20250818", name: MEMORY_TOOL }] : [];
    const delegate = subagents.length > 0 ? [delegateDefinition(subagents)] : [];
    return [...memory, ...listed, ...delegate, RECALL_DEFINITION];
  }

  names(agent: Agent): string[] {
    const listed = this.definitions(agent, agent.memory).map(({ name }) => name);
    return [...listed, ...this.#serversOf(agent.name).flatMap(({ names }) => names)];
  }

  isModuleTool(agent: string, name: string): boolean {
    return this.#agents.get(agent)?.fromModules.has(name) ?? false;
  }

  forJob(job: Job, run: RunState): JobTools {
    return {
      get: (name) => {
        const definition = run.snapshot().tools.find((tool) => tool.name === name);
        return definition && this.#find(job, definition, run);
      },
      listMcpTools: () => Promise.all(this.#serversOf(job.agent).map((server) => server.list())),
      connectors: this.#agents.get(job.agent)?.connectors ?? [],
    };
  }

  async close(): Promise<void> {
    const closers = [...this.#agents.values()].flatMap((tools) => tools.closers);
    const onError = (err: unknown): void => this.#options.log.error({ err }, "Closing a tool failed.");
    await within(CLOSE_MS, Promise.all(closers.map((close) => Promise.resolve().then(close).catch(onError))));
  }

  #serversOf(agent: string): McpServer[] {
    return [...(this.#agents.get(agent)?.servers.values() ?? [])];
  }

  #find(job: Job, definition: ToolDefinition, run: RunState): Tool | undefined {
    const { id: jobId, agent, memory: memoryName, depth } = job;
    const { config, limits, memory } = this.#options;
    const { files, recallEntries: entries, passageIndex } = this.#options.store;
    const maxCharacters = run.resultCharacters();
    const maxView = Math.floor(maxCharacters * VIEW_MARGIN);
    if (definition.name === RECALL_TOOL) {
      return recallTool({ jobId, entries, passageIndex, maxCharacters, signal: run.abort });
    }
    const current = config.agents.get(agent);
    if (definition.name === DELEGATE_TOOL) {
      return current?.subagents.length ? delegateTool(current.subagents, depth) : undefined;
    }
    if (definition.type === "memory_20250818") {
      // No store has an empty name, so a job without one sees the shared stores alone.
      const space = memorySpace(memoryName ?? "");
      const scope = { files, jobId, space, quota: limits.memory, shared: current?.sharedMemory };
      return memoryTool(memory, memoryName, scope, Math.min(MEMORY_VIEW_CHARACTERS, maxView));
    }
    if (definition.type === "text_editor_20250728") {
      if (!current || !hasEditor(current)) return undefined;
      const scope = { files, jobId, space: workspaceOf(jobId), quota: limits.workspace };
      return editorTool(scope, Math.min(Number(definition.max_characters ?? maxView), maxView));
    }
    const tools = this.#agents.get(agent);
    const origin = new Map(Object.entries(run.snapshot().mcpTools ?? {})).get(definition.name);
    if (!origin) return tools?.outside.get(definition.name);
    return tools?.servers.get(origin.server)?.tool(origin.tool, definition.input_schema);
  }
}
