import { FileError } from "../domain/errors.ts";
import { type Command, parseCommand, pathsOf } from "../files/editor/command-input.ts";
import { applyCommand } from "../files/editor/commands.ts";
import { FileDraft, type FileScope } from "../files/file-draft.ts";
import { isReadOnly, mountsIn, SHARED_FOLDER } from "../files/mounts.ts";
import { shownPath } from "../files/paths.ts";
import type { Memory } from "../memory/memory.ts";
import { unusable } from "../memory/sync.ts";
import type { FileCall, FileTool } from "./tool.ts";

/** The API tells the model that views of memory are cut here. */
export const MEMORY_VIEW_CHARACTERS = 16_000;

/** `memoryName` is the job's own store, if it has one beside the shared stores of `scope`. */
export function memoryTool(
  memory: Memory,
  memoryName: string | null,
  scope: FileScope,
  maxCharacters: number,
): FileTool {
  const { shared = [] } = scope;
  const prepare = async (input: unknown): Promise<FileCall> => {
    const command = parseCommand("memory", input);
    const paths = pathsOf(command);
    if (command.command === "view") {
      for (const mount of mountsIn(shared, command.path)) {
        const obstacle = await memory.refresh(mount.memoryName, mount.path);
        if (obstacle) throw unusable(shownPath("memory", command.path), obstacle);
      }
    } else if (memoryName === null) {
      throw new FileError("Error: This job has no memory of its own, and can only read the shared stores.");
    } else if (paths.some((path) => isReadOnly(shared, path))) {
      const folder = shownPath("memory", SHARED_FOLDER);
      throw new FileError(`Error: ${folder} is read-only. Keep your own notes elsewhere in /memories.`);
    }
    const lock = memoryName === null ? undefined : await memory.lockForEdit(memoryName, paths, "job");
    return { plan: () => planCommand(scope, command, maxCharacters), lock };
  };
  return { kind: "file", prepare };
}

export function editorTool(scope: FileScope, maxCharacters: number): FileTool {
  return {
    kind: "file",
    prepare: async (input) => ({ plan: () => planCommand(scope, parseCommand("workspace", input), maxCharacters) }),
  };
}

async function planCommand(scope: FileScope, command: Command, maxCharacters: number): ReturnType<FileCall["plan"]> {
  const draft = new FileDraft(scope);
  const output = await applyCommand(draft, command, maxCharacters);
  // Half a character in the history would make the API refuse every later request.
  const content = typeof output === "string" ? output.toWellFormed() : output;
  return { result: { content, isError: false }, edit: draft.edit };
}
