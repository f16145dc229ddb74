import { EditConflictError } from "../domain/errors.ts";
import type { FileChange, Precondition } from "../domain/files/file-edit.ts";
import { sha256, type Version } from "../domain/files/files.ts";
import { exceededQuota } from "../files/quota.ts";
import { mark, type State, type SyncScope } from "./states.ts";

type HandEdit = State & { content: Buffer | null };

const BATCH = { files: 200, bytes: 8 * 1024 * 1024 };

/** Collects the changes that people made in a folder, so that many files take one commit. */
export class HandEdits {
  /** A person or a job changed something meanwhile, so the sync needs another pass. */
  raced = false;
  readonly #scope: SyncScope;
  readonly #totals: { files: number; bytes: number };
  #edits: HandEdit[] = [];
  #bytes = 0;

  constructor(scope: SyncScope, { files, bytes }: { files: number; bytes: number }) {
    this.#scope = scope;
    this.#totals = { files, bytes };
  }

  /** Only new files count against the store's totals, so that a full store loses no edit. */
  quotaProblem({ disk, current }: State): string | undefined {
    if (!disk || disk.size <= (current?.size ?? -1)) return undefined;
    const { quota } = this.#scope;
    const tooLarge = exceededQuota("memory", quota, { fileBytes: disk.size });
    if (tooLarge) return `It is too large. ${tooLarge}`;
    const after = { files: this.#totals.files + 1, totalBytes: this.#totals.bytes + disk.size };
    const full = !current && exceededQuota("memory", quota, after);
    return full ? `There is no room for it. ${full}` : undefined;
  }

  async add(state: State, content: Buffer | null): Promise<void> {
    this.#edits.push({ ...state, content });
    this.#bytes += content?.length ?? 0;
    this.#totals.files += Number(content !== null) - Number(state.current !== undefined);
    this.#totals.bytes += (content?.length ?? 0) - (state.current?.size ?? 0);
    if (this.#edits.length >= BATCH.files || this.#bytes >= BATCH.bytes) await this.commit();
  }

  async commit(): Promise<void> {
    const { files, space, folder } = this.#scope;
    const given = this.#edits.splice(0);
    this.#bytes = 0;
    if (given.length === 0) return;
    // The whole folder went while its markers were open. That deletes nothing: the next pass fills it again.
    if (!folder.markersStamp()) {
      this.raced = true;
      return;
    }
    const edits = [...given, ...(await this.#displacedBy(given))];
    try {
      const edit = { space, preconditions: edits.map(toPrecondition), changes: toChanges(edits) };
      const written = await files.commit(edit, "disk");
      for (const [index, state] of given.entries()) {
        const { id, sha256 } = written[index] as Version;
        mark(this.#scope, { ...state, current: sha256 ? { versionId: id, sha256 } : undefined });
      }
    } catch (error) {
      if (!(error instanceof EditConflictError)) throw error;
      this.raced = true;
    }
  }

  /** A new file takes the place of a folder of its name, and a new folder that of a file. */
  async #displacedBy(edits: HandEdit[]): Promise<HandEdit[]> {
    const added = edits.filter(({ current }) => !current).map(({ path }) => path);
    const named = new Set(edits.map(({ path }) => path));
    const around = added.length > 0 ? await this.#scope.files.around(this.#scope.space, added) : [];
    const displaced = new Map(around.filter(({ path }) => !named.has(path)).map((file) => [file.path, file]));
    return [...displaced].map(([path, current]) => ({ path, current, content: null }));
  }
}

function toPrecondition({ path, current }: HandEdit): Precondition {
  return { kind: "file", path, versionId: current?.versionId ?? null };
}

/** A file that went and a new one with its content are a rename. */
function toChanges(edits: HandEdit[]): FileChange[] {
  const gone = new Map<string, FileChange>();
  const changes = edits.map(({ path, content, current }) => {
    const change: FileChange = { path, content, operation: content ? (current ? "update" : "create") : "delete" };
    if (!content && current?.size) gone.set(current.sha256, change);
    return change;
  });
  for (const change of gone.size > 0 ? changes : []) {
    const hash = change.operation === "create" && Buffer.isBuffer(change.content) ? sha256(change.content) : "";
    const source = gone.get(hash);
    if (!source) continue;
    gone.delete(hash);
    Object.assign(source, { operation: "rename", otherPath: change.path });
    Object.assign(change, { operation: "rename", otherPath: source.path });
  }
  return changes;
}
