import type { CallOptions, Connection } from "./connection.ts";
import { ServiceError } from "./errors.ts";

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

export function asText(path: string, { bytes, sha256, isText }: ReadFile): ReadText {
  if (isText) return { text: new TextDecoder().decode(bytes), sha256 };
  throw new ServiceError("invalid_request", `${path} is not text. Read its bytes instead.`, { status: 400 });
}
