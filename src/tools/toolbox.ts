import { type Config, hasEditor } from "../config/config.ts";
import type { InputLimits } from "../config/settings.ts";
import { memorySpace } from "../domain/files.ts";
import type { Job } from "../domain/job.ts";
import type { Snapshot, ToolDefinition } from "../domain/model-options.ts";
import { RECALL_TOOL } from "../domain/passages.ts";
import type { Memory } from "../memory/memory.ts";
import type { Store } from "../store/store.ts";
import { editorTool, MEMORY_VIEW_CHARACTERS, memoryTool } from "./file-tools.ts";
import { httpTool } from "./http-tool.ts";
import { recallTool } from "./recall.ts";
import type { JobTools, Tool } from "./tool.ts";

interface ToolboxOptions {
  config: Config;
  limits: InputLimits;
  store: Pick<Store, "files" | "parts" | "passageIndex">;
  memory: Memory;
}

interface RunState {
  /** It can fall during a run, when the API refuses a request. */
  resultCharacters(): number;
  abort: AbortSignal;
}

/** Room for a view's heading and its note, so that the cap on results never cuts off how to read on. */
const VIEW_MARGIN = 0.9;

/** Finds what runs each tool of a job's snapshot in today's configuration. */
export class Toolbox {
  readonly #options: ToolboxOptions;
  readonly #outside = new Map<string, Tool>();

  constructor(options: ToolboxOptions) {
    this.#options = options;
    for (const agent of options.config.agents.values()) {
      for (const tool of agent.tools) {
        if (tool.type !== "http") continue;
        this.#outside.set(`${agent.name}/${tool.name}`, httpTool(tool, options.limits.resultBytes));
      }
    }
  }

  forJob(job: Job, snapshot: Snapshot, run: RunState): JobTools {
    return {
      get: (name) => {
        const definition = snapshot.tools.find((tool) => tool.name === name);
        return definition && this.#find(job, definition, run);
      },
    };
  }

  #find({ id: jobId, agent, memory: store }: Job, definition: ToolDefinition, run: RunState): Tool | undefined {
    const { config, limits, memory } = this.#options;
    const { files, parts, passageIndex } = this.#options.store;
    const longestView = Math.floor(run.resultCharacters() * VIEW_MARGIN);
    if (definition.name === RECALL_TOOL) {
      return recallTool({ jobId, parts, passageIndex, maxCharacters: run.resultCharacters(), signal: run.abort });
    }
    const current = config.agents.get(agent);
    if (definition.type === "memory_20250818") {
      // No store has an empty name, so a job without one sees the shared stores alone.
      const scope = {
        files,
        jobId,
        space: memorySpace(store ?? ""),
        quota: limits.memory,
        shared: current?.sharedMemory,
      };
      return memoryTool(memory, store, scope, Math.min(MEMORY_VIEW_CHARACTERS, longestView));
    }
    if (definition.type === "text_editor_20250728") {
      if (!current || !hasEditor(current)) return undefined;
      const scope = { files, jobId, space: { kind: "workspace" as const, name: jobId }, quota: limits.workspace };
      return editorTool(scope, Math.min(Number(definition.max_characters ?? longestView), longestView));
    }
    return this.#outside.get(`${agent}/${definition.name}`);
  }
}
