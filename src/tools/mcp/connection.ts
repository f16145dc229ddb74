import { Client, type RequestOptions } from "@modelcontextprotocol/client";
import type { Logger } from "pino";
import { z } from "zod";
import type { McpServerConfig } from "../../config/tool-config.ts";
import { VERSION } from "../../config/version.ts";
import { McpUnavailableError } from "../../domain/errors.ts";
import { abbreviate, oneLine } from "../../util/text.ts";
import { TimeoutError, withDeadline } from "../../util/timing.ts";
import type { CallContext } from "../tool.ts";
import { explain, mayAcceptOtherHandshake, NotConnectedError, type RequestFault } from "./faults.ts";
import { HttpTransport, SseTransport } from "./http.ts";
import type { HttpOptions } from "./http-client.ts";
import { packArguments, type Result, unpackResult } from "./messages.ts";
import { paramHeaders } from "./param-headers.ts";
import { StdioTransport } from "./stdio.ts";

/** Our own deadlines end a request. The SDK's would otherwise do so after a minute. */
const NO_TIME_OUT = 2 ** 31 - 1;
const NEWEST_REVISION = "2026-07-28";

/** The SDK's own schemas would reject a whole list or result for one odd tool or block. */
const anyResult = z.looseObject({});

/** `initialize` opens every revision before the newest, `discover` opens the newest, and `sse` is the old transport. */
type Handshake = "initialize" | "discover" | "sse";

export interface ToolCall {
  name: string;
  schema: unknown;
  input: unknown;
}

interface ConnectionOptions extends HttpOptions {
  startMs: number;
  /** Redacts secrets from the server's errors and output. */
  redact(text: string): string;
  log: Logger;
}

/** One process or one session of an MCP server. */
export class Connection {
  /** Rejects with `McpUnavailableError`. */
  readonly ready: Promise<void>;
  /** The connection has not ended, and may take new requests. */
  isUsable = true;
  readonly #entry: McpServerConfig;
  readonly #options: ConnectionOptions;
  #client: Client | undefined;
  #transport: StdioTransport | HttpTransport | SseTransport | undefined;
  #firstRefusal: McpUnavailableError | undefined;
  #closing: Promise<void> | undefined;

  constructor(entry: McpServerConfig, options: ConnectionOptions) {
    this.#entry = entry;
    this.#options = options;
    this.ready = withDeadline(options.startMs, (signal) => this.#connect(signal)).catch((error) => {
      this.isUsable = false;
      // A server that has refused one handshake may leave the next unanswered, which says less.
      const isFirstBetter = error instanceof TimeoutError || mayAcceptOtherHandshake(error);
      throw (isFirstBetter && this.#firstRefusal) || this.unavailable(error);
    });
  }

  get hasTools(): boolean {
    return this.#client?.getServerCapabilities()?.tools !== undefined;
  }

  get instructions(): string {
    return this.#client?.getInstructions() ?? "";
  }

  /** Every reply comes on the same stream, so an endless reply holds up the others. */
  get hasOneStream(): boolean {
    return !(this.#transport instanceof HttpTransport);
  }

  listTools(cursor: unknown, signal: AbortSignal): Promise<Result> {
    return this.#request("tools/list", cursor ? { cursor } : {}, { signal });
  }

  callTool({ name, schema, input }: ToolCall, context: CallContext): Promise<Result> {
    const { jobId, idempotencyKey, signal } = context;
    const _meta = { "longhaul/job_id": jobId, "longhaul/idempotency_key": idempotencyKey };
    const isNewest = this.#client?.getProtocolEra() === "modern";
    const headers = isNewest ? Object.fromEntries(paramHeaders(schema, input)) : undefined;
    const options = { signal, headers, onprogress: () => context.onProgress() };
    return this.#request("tools/call", { name, arguments: packArguments(input), _meta }, options);
  }

  close(): Promise<void> {
    this.isUsable = false;
    this.#closing ??= this.#transport?.close() ?? Promise.resolve();
    return this.#closing;
  }

  unavailable(error: unknown): McpUnavailableError {
    const { description, permanent } = this.explain(error);
    const hint = this.#entry.url || permanent ? "" : " The worker's log has its output.";
    const message = `The MCP server ${this.#entry.name} ${description}.${hint}`;
    return new McpUnavailableError(message, { transient: !permanent });
  }

  explain(error: unknown): RequestFault {
    const { url, oauth } = this.#entry;
    const ending = this.#transport instanceof StdioTransport ? this.#transport.ending : undefined;
    return explain(error, { redact: this.#options.redact, hasOAuth: oauth !== undefined, isProcess: !url, ending });
  }

  async #request(method: string, params: Record<string, unknown>, options: RequestOptions): Promise<Result> {
    const client = this.#client;
    if (!client?.transport) throw new NotConnectedError();
    return unpackResult(await client.request({ method, params }, anyResult, { ...options, timeout: NO_TIME_OUT }));
  }

  /**
   * The older handshake goes first. Many older servers exit or fall silent at the newer one, while a newer server
   * either takes the older one too or refuses it at once.
   */
  async #connect(signal: AbortSignal): Promise<void> {
    const { url, transport } = this.#entry;
    const handshakes: Handshake[] = ["initialize", "discover"];
    if (url) handshakes.splice(transport === "sse" ? 0 : handshakes.length, 0, "sse");
    for (const handshake of handshakes) {
      try {
        return await this.#tryHandshake(handshake);
      } catch (error) {
        if (!mayAcceptOtherHandshake(error) || handshake === handshakes.at(-1)) throw error;
        this.#firstRefusal ??= this.unavailable(error);
        await this.#transport?.close();
        if (signal.aborted || this.#closing) throw error;
      }
    }
  }

  async #tryHandshake(handshake: Handshake): Promise<void> {
    const mode = handshake === "discover" ? { pin: NEWEST_REVISION } : "legacy";
    // The SDK's own warnings would go to the console with no secret redacted.
    const client = new Client({ name: "longhaul", version: VERSION }, { versionNegotiation: { mode }, logger: {} });
    this.#transport = this.#newTransport(handshake);
    await client.connect(this.#transport, { timeout: NO_TIME_OUT });
    client.onclose = () => {
      this.isUsable = false;
    };
    this.#client = client;
  }

  #newTransport(handshake: Handshake): StdioTransport | HttpTransport | SseTransport {
    const [entry, options] = [this.#entry, this.#options];
    if (entry.url) return handshake === "sse" ? new SseTransport(entry, options) : new HttpTransport(entry, options);
    const onOutput = (line: string): void =>
      options.log.info(`${entry.name}: ${oneLine(abbreviate(options.redact(line), 2000))}`);
    return new StdioTransport(entry, options.maxBytes, onOutput);
  }
}
