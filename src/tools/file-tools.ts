import { FileError } from "../domain/errors.ts";
import { errorResult } from "../domain/history/content.ts";
import { type Command, parseCommand, pathsOf } from "../files/editor/command-input.ts";
import { applyCommand } from "../files/editor/commands.ts";
import { FileDraft, type FileScope } from "../files/file-draft.ts";
import { isReadOnly, mountsIn, SHARED_FOLDER } from "../files/mounts.ts";
import { shownPath } from "../files/paths.ts";
import type { Memory } from "../memory/memory.ts";
import { unusable } from "../memory/sync.ts";
import type { Commit, FileTool } from "./tool.ts";

/** The API tells the model that views of memory are cut here. */
export const MEMORY_VIEW_CHARACTERS = 16_000;

/** `store` is the job's own, if it has one beside the shared stores of `scope`. */
export function memoryTool(memory: Memory, store: string | null, scope: FileScope, maxCharacters: number): FileTool {
  const { shared = [] } = scope;
  return fileTool(scope, async (command, commit) => {
    const paths = pathsOf(command);
    if (command.command === "view") {
      for (const mount of mountsIn(shared, command.path)) {
        const obstacle = await memory.refresh(mount.store, mount.path);
        if (obstacle) throw unusable(shownPath("memory", command.path), obstacle);
      }
    } else if (store === null) {
      throw new FileError("Error: This job has no memory of its own, and can only read the shared stores.");
    } else if (paths.some((path) => isReadOnly(shared, path))) {
      const folder = shownPath("memory", SHARED_FOLDER);
      throw new FileError(`Error: ${folder} is read-only. Keep your own notes elsewhere in /memories.`);
    }
    const work = (): Promise<{ changed: boolean }> => carryOut(scope, command, maxCharacters, commit);
    return store === null ? work() : memory.edit(store, paths, work);
  });
}

export function editorTool(scope: FileScope, maxCharacters: number): FileTool {
  return fileTool(scope, (command, commit) => carryOut(scope, command, maxCharacters, commit));
}

function fileTool({ space }: FileScope, run: (command: Command, commit: Commit) => Promise<unknown>): FileTool {
  return {
    kind: "file",
    async run(input, commit) {
      try {
        await run(parseCommand(space.kind, input), commit);
      } catch (error) {
        if (!(error instanceof FileError)) throw error;
        await commit(errorResult(error.message.toWellFormed()));
      }
    },
  };
}

/** Each lost race means that another job's edit went in, so the store as a whole always makes progress. */
async function carryOut(
  scope: FileScope,
  command: Command,
  maxCharacters: number,
  commit: Commit,
): Promise<{ changed: boolean }> {
  for (;;) {
    const draft = new FileDraft(scope);
    const result = await applyCommand(draft, command, maxCharacters);
    // Half a character in the history would make the API refuse every later request.
    const content = typeof result === "string" ? result.toWellFormed() : result;
    if (await commit({ content, isError: false }, draft.edit)) return { changed: draft.edit.changes.length > 0 };
  }
}
