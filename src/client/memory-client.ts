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
  /** Only if the file still has this `sha256`. */
  ifMatch?: string;
  /** Only if there is no such file yet. */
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

  files(store: string, options?: ListOptions): Listing<FileView> {
    return new Listing(this.#connection, `${storePath(store)}/files`, options);
  }

  /** The bytes as they were saved. */
  async read(store: string, path: string, options?: CallOptions): Promise<ReadFile> {
    return readFile(this.#connection, withQuery(filePath(store, path), { raw: true }), options);
  }

  /** The text, whatever encoding it was saved in. */
  async readText(store: string, path: string, options?: CallOptions): Promise<ReadText> {
    return asText(path, await readFile(this.#connection, filePath(store, path), options));
  }

  /** Creates the store if need be. */
  async write(
    store: string,
    path: string,
    body: string | Uint8Array,
    options: WriteOptions = {},
  ): Promise<WrittenFile> {
    return this.#connection.json(filePath(store, path), {
      method: "PUT",
      headers: { "content-type": "application/octet-stream", ...conditions(options) },
      body: body as Outgoing["body"],
      signal: options.signal,
    });
  }

  /** Its history stays. */
  async remove(store: string, path: string, options: RemoveOptions = {}): Promise<void> {
    const url = withQuery(filePath(store, path), { recursive: options.recursive });
    return this.#connection.delete(url, options, conditions(options));
  }

  async eraseStore(store: string, options?: CallOptions): Promise<void> {
    return this.#connection.delete(storePath(store), options);
  }

  /** Newest first. */
  versions(store: string, options?: { path?: string; job_id?: string } & ListOptions): Listing<VersionView> {
    return new Listing(this.#connection, `${storePath(store)}/versions`, options);
  }

  async version(store: string, id: number, options?: CallOptions): Promise<VersionContent> {
    return this.#connection.get(versionPath(store, id), options);
  }

  /** What a version changed, since the one before it or since `from`. */
  async diff(store: string, id: number, options: { from?: number } & CallOptions = {}): Promise<DiffView> {
    return this.#connection.get(withQuery(`${versionPath(store, id)}/diff`, { from: options.from }), options);
  }

  async eraseVersion(store: string, id: number, options?: CallOptions): Promise<void> {
    return this.#connection.delete(versionPath(store, id), options);
  }

  /** Gives the versions that this made. */
  async restore(store: string, request: Restore, options?: CallOptions): Promise<VersionView[]> {
    return (await this.#connection.post<List<VersionView>>(`${storePath(store)}/restore`, request, options)).data;
  }

  /** Best first. */
  search(store: string, q: string, options?: ListOptions): Listing<Match> {
    const query = { ...options, q };
    return new Listing(this.#connection, `${storePath(store)}/search`, query);
  }
}

function storePath(store: string): string {
  return `/v1/memories/${nameInUrl(store)}`;
}

function filePath(store: string, path: string): string {
  return `${storePath(store)}/files/${pathInUrl(path)}`;
}

function versionPath(store: string, id: number): string {
  return `${storePath(store)}/versions/${nameInUrl(String(id))}`;
}

function conditions({ ifMatch, ifNew }: WriteOptions): Record<string, string> {
  return { ...(ifMatch !== undefined && { "if-match": ifMatch }), ...(ifNew && { "if-none-match": "*" }) };
}
