import { type Config, hasEditor } from "../config/config.ts";
import type { InputLimits } from "../config/settings.ts";
import { memorySpace } from "../domain/files.ts";
import type { Job } from "../domain/job.ts";
import type { Snapshot, ToolDefinition } from "../domain/model-options.ts";
import type { Memory } from "../memory/memory.ts";
import type { Files } from "../store/files.ts";
import { editorTool, MEMORY_VIEW_CHARACTERS, memoryTool } from "./file-tools.ts";
import { httpTool } from "./http-tool.ts";
import type { Tool } from "./tool.ts";

interface ToolboxOptions {
  config: Config;
  limits: InputLimits;
  files: Files;
  memory: Memory;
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

  /** A tool that the operator has since removed is missing. */
  forJob(job: Job, snapshot: Snapshot): Map<string, Tool> {
    return new Map(
      snapshot.tools.flatMap((definition) => {
        const tool = this.#find(job, definition);
        return tool ? [[definition.name, tool]] : [];
      }),
    );
  }

  #find({ id: jobId, agent, memory: store }: Job, definition: ToolDefinition): Tool | undefined {
    const { config, limits, files, memory } = this.#options;
    const longestView = Math.floor(limits.resultCharacters * VIEW_MARGIN);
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
