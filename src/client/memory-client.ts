import type {
  DiffView,
  FileView,
  Match,
  Restore,
  StoreView,
  VersionContent,
  VersionView,
  WrittenFile,
} from "../domain/files/memory-views.ts";
import type { List } from "../util/page.ts";
import type { CallOptions, Connection, Outgoing } from "./connection.ts";
import { asText, type ReadFile, type ReadText, readFile } from "./files.ts";
import { Listing, type ListOptions } from "./listing.ts";
import { nameInUrl, pathInUrl, withQuery } from "./paths.ts";

/** A condition that does not hold gives the code `precondition_failed`. */
export interface WriteOptions extends CallOptions {
  /** Changes the file only if it still has this `sha256`. */
  ifMatch?: string;
  /** Writes the file only if it does not exist yet. */
  ifNew?: boolean;
}

export interface RemoveOptions extends Omit<WriteOptions, "ifNew"> {
  /** Deletes a folder with all that it holds. */
  recursive?: boolean;
}

/** The routes under `/v1/memories`. */
export class MemoryClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  stores(options?: ListOptions): Listing<StoreView> {
    return new Listing(this.#connection, "/v1/memories", options);
  }

  files(memoryName: string, options?: ListOptions): Listing<FileView> {
    return new Listing(this.#connection, `${storePath(memoryName)}/files`, options);
  }

  /** Reads a file's bytes as they were saved. */
  async read(memoryName: string, path: string, options?: CallOptions): Promise<ReadFile> {
    return readFile(this.#connection, withQuery(filePath(memoryName, path), { raw: true }), options);
  }

  /** Reads a file as text, whatever encoding it was saved in. */
  async readText(memoryName: string, path: string, options?: CallOptions): Promise<ReadText> {
    return asText(path, await readFile(this.#connection, filePath(memoryName, path), options));
  }

  /** Writes a file, and creates the memory store if need be. */
  async write(
    memoryName: string,
    path: string,
    body: string | Uint8Array,
    options: WriteOptions = {},
  ): Promise<WrittenFile> {
    return this.#connection.json(filePath(memoryName, path), {
      method: "PUT",
      headers: { "content-type": "application/octet-stream", ...conditions(options) },
      body: body as Outgoing["body"],
      signal: options.signal,
    });
  }

  /** Deletes a file or a folder. Its history stays. */
  async remove(memoryName: string, path: string, options: RemoveOptions = {}): Promise<void> {
    const url = withQuery(filePath(memoryName, path), { recursive: options.recursive });
    return this.#connection.delete(url, options, conditions(options));
  }

  async eraseStore(memoryName: string, options?: CallOptions): Promise<void> {
    return this.#connection.delete(storePath(memoryName), options);
  }

  /** Lists versions, newest first. */
  versions(memoryName: string, options?: { path?: string; job_id?: string } & ListOptions): Listing<VersionView> {
    return new Listing(this.#connection, `${storePath(memoryName)}/versions`, options);
  }

  async version(memoryName: string, id: number, options?: CallOptions): Promise<VersionContent> {
    return this.#connection.get(versionPath(memoryName, id), options);
  }

  /** Returns what a version changed, compared with the one before it or with `from`. */
  async diff(memoryName: string, id: number, options: { from?: number } & CallOptions = {}): Promise<DiffView> {
    return this.#connection.get(withQuery(`${versionPath(memoryName, id)}/diff`, { from: options.from }), options);
  }

  async eraseVersion(memoryName: string, id: number, options?: CallOptions): Promise<void> {
    return this.#connection.delete(versionPath(memoryName, id), options);
  }

  /** Restores a version or undoes a job's writes, and returns the new versions that this made. */
  async restore(memoryName: string, request: Restore, options?: CallOptions): Promise<VersionView[]> {
    return (await this.#connection.post<List<VersionView>>(`${storePath(memoryName)}/restore`, request, options)).data;
  }

  /** Lists the lines that match `q`, best first. */
  search(memoryName: string, q: string, options?: ListOptions): Listing<Match> {
    const query = { ...options, q };
    return new Listing(this.#connection, `${storePath(memoryName)}/search`, query);
  }
}

function storePath(memoryName: string): string {
  return `/v1/memories/${nameInUrl(memoryName)}`;
}

function filePath(memoryName: string, path: string): string {
  return `${storePath(memoryName)}/files/${pathInUrl(path)}`;
}

function versionPath(memoryName: string, id: number): string {
  return `${storePath(memoryName)}/versions/${nameInUrl(String(id))}`;
}

function conditions({ ifMatch, ifNew }: WriteOptions): Record<string, string> {
  return { ...(ifMatch !== undefined && { "if-match": ifMatch }), ...(ifNew && { "if-none-match": "*" }) };
}
