import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPError } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { ErrorCode, McpError } from "@modelcontextprotocol/sdk/types.js";
import type { Logger } from "pino";
import { z } from "zod";
import type { McpServerConfig } from "../../config/tool-config.ts";
import { VERSION } from "../../config/version.ts";
import { codeOf, McpUnavailableError } from "../../domain/errors.ts";
import type { Secrets } from "../../domain/secrets.ts";
import { abbreviate, oneLine } from "../../domain/text.ts";
import { TimeoutError, withChildSignal, withDeadline } from "../../domain/timing.ts";
import { neverSent } from "../network.ts";
import { HttpTransport } from "./http.ts";
import { StdioTransport } from "./stdio.ts";

/** Our own deadlines end a request. The SDK's would otherwise do so after a minute. */
const NO_TIME_OUT = 2 ** 31 - 1;

/** Not the SDK's own schemas, by which one odd tool or block would cost a whole list or result. */
const anyResult = z.looseObject({});

/** Why a request has no result. */
export interface RequestFault {
  /** To follow "The MCP server". It never has the address, which may hold a secret. */
  words: string;
  /** `refused` is the server's own answer. After `unsent` the server has done nothing. */
  kind: "refused" | "unsent" | "unknown";
  /** Trying again will not help. */
  lasting?: boolean;
}

interface ConnectionOptions {
  maxBytes: number;
  startMs: number;
  /** To be hidden in the server's errors and output. */
  secrets: Secrets;
  log: Logger;
}

/** One process or one session of an MCP server. */
export class Connection {
  /** Rejects with `McpUnavailableError`. */
  readonly ready: Promise<void>;
  /** It has not ended, and is still to get new requests. */
  isUsable = true;
  readonly #client = new Client({ name: "longhaul", version: VERSION });
  readonly #transport: StdioTransport | HttpTransport;
  readonly #entry: McpServerConfig;
  readonly #secrets: Secrets;
  #closing: Promise<void> | undefined;

  constructor(entry: McpServerConfig, { maxBytes, startMs, secrets, log }: ConnectionOptions) {
    this.#secrets = secrets;
    this.#entry = entry;
    const onOutput = (line: string): void =>
      log.info(`${entry.name}: ${oneLine(abbreviate(secrets.hide(line), 2000))}`);
    this.#transport = entry.url ? new HttpTransport(entry, maxBytes) : new StdioTransport(entry, maxBytes, onOutput);
    this.#client.onclose = () => {
      this.isUsable = false;
    };
    this.ready = withDeadline(startMs, () => this.#client.connect(this.#transport, { timeout: NO_TIME_OUT })).catch(
      (error) => {
        this.isUsable = false;
        throw this.unavailable(error);
      },
    );
  }

  get hasTools(): boolean {
    return this.#client.getServerCapabilities()?.tools !== undefined;
  }

  request(method: string, params: Record<string, unknown>, signal: AbortSignal): Promise<Record<string, unknown>> {
    // The SDK never stops listening to a signal, and would cancel a request that has long been answered.
    return withChildSignal(signal, (own) =>
      this.#client.request({ method, params }, anyResult, { signal: own.signal, timeout: NO_TIME_OUT }),
    );
  }

  close(): Promise<void> {
    this.isUsable = false;
    this.#closing ??= this.#transport.close();
    return this.#closing;
  }

  unavailable(error: unknown): McpUnavailableError {
    const { words, lasting } = this.explain(error);
    const hint = this.#transport instanceof StdioTransport && !lasting ? " The worker's log has its output." : "";
    return new McpUnavailableError(`The MCP server ${this.#entry.name} ${words}.${hint}`, { passing: !lasting });
  }

  explain(error: unknown): RequestFault {
    const code = codeOf(error);
    if (this.#transport instanceof StdioTransport && code) {
      const words = `cannot be started (${code}). Check its command and its cwd, and give its arguments in args`;
      return { kind: "unsent", words, lasting: code === "ENOENT" || code === "EACCES" };
    }
    if (neverSent(code)) return { kind: "unsent", words: `could not be reached (${code})` };
    if (error instanceof StreamableHTTPError) return byStatus(error.code ?? 0);
    if (error instanceof TimeoutError) return { kind: "unknown", words: "did not answer in time" };
    if (error instanceof McpError && !isClosing(error)) {
      return {
        kind: "refused",
        words: `answered with an error: ${abbreviate(this.#secrets.hide(error.message), 4000)}`,
      };
    }
    const ending = this.#transport instanceof StdioTransport ? this.#transport.ending : undefined;
    return {
      kind: "unknown",
      words: `${ending ?? "ended the connection"} without a valid answer${code ? ` (${code})` : ""}`,
    };
  }
}

function byStatus(status: number): RequestFault {
  if (status < 300)
    return { kind: "unknown", words: "answered with something that is not MCP. Check its url", lasting: true };
  const words = `answered HTTP ${status}`;
  if (status === 401 || status === 403) return { kind: "unsent", words: `${words}. Check its headers`, lasting: true };
  return { kind: status >= 500 || status === 408 ? "unknown" : "unsent", words };
}

/** Servers use the same code for errors of their own. */
function isClosing({ code, message }: McpError): boolean {
  return code === ErrorCode.ConnectionClosed && message.endsWith("Connection closed");
}
