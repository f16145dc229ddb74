import type { CallOptions, Connection } from "./connection.ts";
import { ServiceError } from "./errors.ts";

export interface ReadFile {
  bytes: Uint8Array<ArrayBuffer>;
  /** Pass this hash as `ifMatch` to write only if the file has not changed since. */
  sha256: string;
  /** Is true if the service judges the file to be text. */
  isText: boolean;
}

export interface ReadText {
  text: string;
  /** Pass this hash as `ifMatch` to write only if the file has not changed since. */
  sha256: string;
}

export function readFile(connection: Connection, path: string, { signal }: CallOptions = {}): Promise<ReadFile> {
  return connection.send(path, { signal }, async (response) => ({
    bytes: new Uint8Array(await response.arrayBuffer()),
    // A proxy that compresses adds `W/` to the ETag, so only the hash is taken from it.
    sha256: response.headers.get("etag")?.match(/[0-9a-f]{64}/)?.[0] ?? "",
    isText: response.headers.get("content-type")?.startsWith("text/") ?? false,
  }));
}

export function asText(path: string, { bytes, sha256, isText }: ReadFile): ReadText {
  if (isText) return { text: new TextDecoder().decode(bytes), sha256 };
  throw new ServiceError("invalid_request", `${path} is not text. Read its bytes instead.`, { status: 400 });
}
