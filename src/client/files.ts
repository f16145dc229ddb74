import type { CallOptions, Connection } from "./connection.ts";

export interface ReadFile {
  bytes: Uint8Array<ArrayBuffer>;
  /** For `ifMatch`. */
  sha256: string;
  /** What the service takes it for. */
  isText: boolean;
}

export interface ReadText {
  text: string;
  /** For `ifMatch`. */
  sha256: string;
}

export function readFile(connection: Connection, path: string, { signal }: CallOptions = {}): Promise<ReadFile> {
  return connection.send(path, { signal }, async (response) => ({
    bytes: new Uint8Array(await response.arrayBuffer()),
    // A proxy that compresses makes the tag weak.
    sha256: response.headers.get("etag")?.match(/[0-9a-f]{64}/)?.[0] ?? "",
    isText: response.headers.get("content-type")?.startsWith("text/") ?? false,
  }));
}
