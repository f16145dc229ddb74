import type {
  DiffView,
  FileView,
  Match,
  Restore,
  StoreView,
  VersionContent,
  VersionView,
  WrittenFile,
} from "../domain/memory-views.ts";
import type { List } from "../domain/page.ts";
import { type Connection, inUrl, withQuery } from "./connection.ts";

export interface ReadFile {
  bytes: Uint8Array;
  /** For `ifMatch`. */
  sha256: string;
}

/** The routes under `/v1/memories`. */
export class MemoryClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  stores(): AsyncGenerator<StoreView> {
    return this.#connection.list("/v1/memories");
  }

  files(store: string): AsyncGenerator<FileView> {
    return this.#connection.list(`${storePath(store)}/files`);
  }

  /** The bytes as they were saved. */
  async read(store: string, path: string): Promise<ReadFile> {
    const response = await this.#connection.send(withQuery(filePath(store, path), { raw: true }));
    const sha256 = response.headers.get("etag")?.match(/[0-9a-f]{64}/)?.[0] ?? "";
    return { bytes: new Uint8Array(await response.arrayBuffer()), sha256 };
  }

  async write(store: string, path: string, body: string | Uint8Array, ifMatch?: string): Promise<WrittenFile> {
    const headers = { "content-type": "application/octet-stream", ...condition(ifMatch) };
    const response = await this.#connection.send(filePath(store, path), { method: "PUT", headers, body });
    return (await response.json()) as WrittenFile;
  }

  async remove(store: string, path: string, options: { recursive?: boolean; ifMatch?: string } = {}): Promise<void> {
    const url = withQuery(filePath(store, path), { recursive: options.recursive });
    await this.#connection.send(url, { method: "DELETE", headers: condition(options.ifMatch) });
  }

  async eraseStore(store: string): Promise<void> {
    await this.#connection.send(storePath(store), { method: "DELETE" });
  }

  /** Newest first. */
  versions(store: string, filter: { path?: string; job_id?: string } = {}, most?: number): AsyncGenerator<VersionView> {
    return this.#connection.list(`${storePath(store)}/versions`, filter, most);
  }

  version(store: string, id: number): Promise<VersionContent> {
    return this.#connection.get(`${storePath(store)}/versions/${id}`);
  }

  diff(store: string, id: number, from?: number): Promise<DiffView> {
    return this.#connection.get(withQuery(`${storePath(store)}/versions/${id}/diff`, { from }));
  }

  async eraseVersion(store: string, id: number): Promise<void> {
    await this.#connection.send(`${storePath(store)}/versions/${id}`, { method: "DELETE" });
  }

  /** Gives the versions that this made. */
  async restore(store: string, request: Restore): Promise<VersionView[]> {
    return (await this.#connection.post<List<VersionView>>(`${storePath(store)}/restore`, request)).data;
  }

  /** Best first. */
  search(store: string, q: string, most?: number): AsyncGenerator<Match> {
    return this.#connection.list(`${storePath(store)}/search`, { q }, most);
  }
}

function storePath(store: string): string {
  return `/v1/memories/${inUrl(store).replaceAll("/", "%2F")}`;
}

function filePath(store: string, path: string): string {
  return `${storePath(store)}/files/${inUrl(path)}`;
}

function condition(ifMatch: string | undefined): Record<string, string> {
  return ifMatch === undefined ? {} : { "if-match": ifMatch };
}
