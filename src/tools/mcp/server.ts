import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import { possibleSecrets } from "../../config/find-secrets.ts";
import type { McpServerConfig } from "../../config/tool-config.ts";
import { McpUnavailableError } from "../../domain/errors.ts";
import { errorResult, type ToolResult } from "../../domain/history/content.ts";
import { messageOf } from "../../util/errors.ts";
import { formatSize } from "../../util/format.ts";
import type { Secrets } from "../../util/secrets.ts";
import { oneLine } from "../../util/text.ts";
import { TimeoutError, untilAborted, withDeadline } from "../../util/timing.ts";
import { toResult } from "../results.ts";
import { rulesFor } from "../rules.ts";
import type { CallContext, McpListing, OutsideTool } from "../tool.ts";
import { decodeArguments } from "./arguments.ts";
import type { Connection, ToolCall } from "./connection.ts";
import { blocksOfResult } from "./content.ts";
import { WAS_CUT } from "./cut-reply.ts";
import { isOffered, nameForModel, namesOf, toInstructions, toTools } from "./listing.ts";
import type { Result } from "./messages.ts";
import type { AccessTokens } from "./oauth.ts";

/** A low limit on results must not cut a list of tools. */
const MIN_MESSAGE_BYTES = 4 * 1024 * 1024;
const MAX_PAGES = 1000;
/** The limit covers all pages of a list together. The API takes no larger request. */
const MAX_LIST_BYTES = 32 * 1024 * 1024;
const MAX_REMEMBERED_WARNINGS = 1000;

/** The server no longer knows the session, so it has not acted on the request. */
class SessionExpiredError extends McpUnavailableError {
  constructor(description: string) {
    super(`${description}.`, { transient: true });
  }
}

/** An MCP server of one agent. All jobs of a process share its connection, which is made when one of them needs it. */
export class McpServer {
  readonly #entry: McpServerConfig;
  readonly #maxBytes: number;
  readonly #secrets: Secrets;
  readonly #inErrors: Secrets;
  readonly #log: Logger;
  readonly #warned = new LRUCache<string, true>({ max: MAX_REMEMBERED_WARNINGS });
  /** Maps each connection that is not closed yet to the number of its requests under way. */
  readonly #open = new Map<Connection, number>();
  #listing: Promise<McpListing> | undefined;
  /** The tokens outlast the connections. */
  #tokens: AccessTokens | undefined;
  #closed = false;

  constructor(entry: McpServerConfig, { maxBytes, secrets, log }: { maxBytes: number; secrets: Secrets; log: Logger }) {
    this.#entry = entry;
    this.#maxBytes = maxBytes;
    this.#secrets = secrets;
    this.#inErrors = secrets.and(possibleSecrets(entry));
    this.#log = log;
  }

  /** Lists the tools' names as far as the configuration gives them. */
  get names(): string[] {
    const { name, allow = ["*"] } = this.#entry;
    return allow.map((tool) =>
      tool === "*" ? `${name}__*` : tool.startsWith(`${name}__`) ? tool : nameForModel(name, tool),
    );
  }

  /** Jobs that start together share one answer. */
  list(): Promise<McpListing> {
    this.#listing ??= this.#inSession((connection) => this.#list(connection)).finally(() => {
      this.#listing = undefined;
    });
    return this.#listing;
  }

  /** `name` is the server's own name for the tool, and `schema` is the input schema that the job's model was shown. */
  tool(name: string, schema: unknown): OutsideTool | undefined {
    if (!isOffered(this.#entry, name)) return undefined;
    return {
      kind: "outside",
      ...rulesFor(this.#entry, namesOf(this.#entry, name)),
      // The server validates the input. We may hold a repaired schema, and a foreign pattern could stall every job.
      check: () => undefined,
      run: async (input, context) => {
        const call = { name, schema, input: decodeArguments(input, schema) };
        const result = await this.#inSession((connection) => this.#call(connection, call, context)).catch((error) => {
          if (error instanceof SessionExpiredError) return errorResult(`${error.message} The call did not run.`);
          throw error;
        });
        return this.#withTokens(result.isError ? this.#inErrors : this.#secrets).redactIn(result);
      },
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled([...this.#open.keys()].map((connection) => connection.close()));
    await this.#tokens?.close();
  }

  /** Work that meets an expired session is done once more, on a new one. */
  #inSession<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return this.#using(work).catch((error) => {
      if (!(error instanceof SessionExpiredError)) throw error;
      this.#log.info(`${error.message} The request did not run, and is sent again in a new session.`);
      return this.#using(work);
    });
  }

  /** A connection that has gone wrong gets no new request, and is closed once other jobs' calls on it have ended. */
  async #using<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    // The SDK takes a while to load, and most installations never need it.
    const [{ Connection }, { AccessTokens }] = await Promise.all([import("./connection.ts"), import("./oauth.ts")]);
    if (this.#closed) throw new Error("The worker is stopping.");
    const { url, oauth } = this.#entry;
    if (url && oauth) this.#tokens ??= new AccessTokens(url, oauth);
    const connection =
      [...this.#open.keys()].find(({ isUsable }) => isUsable) ??
      new Connection(this.#entry, {
        maxBytes: this.#messageBytes,
        startMs: this.#startMs,
        tokens: this.#tokens,
        redact: (text) => this.#withTokens(this.#inErrors).redact(text),
        log: this.#log,
      });
    this.#open.set(connection, (this.#open.get(connection) ?? 0) + 1);
    try {
      return await work(connection);
    } finally {
      this.#open.set(connection, (this.#open.get(connection) ?? 1) - 1);
      for (const [old, requests] of this.#open) {
        if (old.isUsable || requests > 0) continue;
        const forget = (): boolean => this.#open.delete(old);
        void old.close().then(forget, forget);
      }
    }
  }

  get #messageBytes(): number {
    return Math.max(this.#maxBytes, MIN_MESSAGE_BYTES);
  }

  get #startMs(): number {
    return this.#entry.start_seconds * 1000;
  }

  async #list(connection: Connection): Promise<McpListing> {
    await connection.ready;
    const listed = await withDeadline(this.#startMs, (signal) => this.#readPages(connection, signal)).catch((error) => {
      connection.isUsable = false;
      if (error instanceof McpUnavailableError) throw error;
      const { expired, description } = connection.explain(error);
      if (expired) throw new SessionExpiredError(`The MCP server ${this.#entry.name} ${description}`);
      throw connection.unavailable(error);
    });
    const warn = (message: string): void => this.#warn(message);
    const tools = toTools(listed, this.#entry, warn);
    if (tools.length === 0) warn("It gives the agent no tool.");
    // A server may say what it is connected to, and the model may repeat it.
    const secrets = this.#withTokens(this.#secrets);
    for (const { definition } of tools) definition.description = secrets.redactIn(definition.description);
    const instructions = toInstructions(secrets.redact(connection.instructions), warn);
    return { server: this.#entry.name, tools, instructions };
  }

  async #readPages(connection: Connection, signal: AbortSignal): Promise<unknown[]> {
    const pages: unknown[] = [];
    const cursors = new Set<unknown>();
    const tooLong = (limit: string): Error =>
      new McpUnavailableError(`The MCP server ${this.#entry.name} lists more than ${limit}.`, { transient: false });
    let bytes = 0;
    for (let cursor: unknown, more = connection.hasTools; more; ) {
      const page = await connection.listTools(cursor, signal);
      if (page[WAS_CUT] || pages.push(page.tools ?? []) > MAX_PAGES) {
        throw tooLong(`${MAX_PAGES} pages of ${formatSize(this.#messageBytes)}`);
      }
      bytes += Buffer.byteLength(JSON.stringify(page));
      if (bytes > MAX_LIST_BYTES) throw tooLong(`${formatSize(MAX_LIST_BYTES)} of tools`);
      cursor = page.nextCursor;
      more = Boolean(cursor) && !cursors.has(cursor);
      cursors.add(cursor);
    }
    return pages.flat();
  }

  async #call(connection: Connection, call: ToolCall, context: CallContext): Promise<ToolResult> {
    const { jobId, signal } = context;
    try {
      await untilAborted(signal, connection.ready);
    } catch (error) {
      return errorResult(`${messageOf(error)} The call was not sent.`);
    }
    // This must happen at once, since the loop makes its next call without waiting for this one to notice the timeout.
    signal.addEventListener("abort", () => {
      if (signal.reason instanceof TimeoutError) connection.isUsable = false;
    });
    let result: Result;
    try {
      result = await connection.callTool(call, context);
    } catch (error) {
      signal.throwIfAborted();
      const { kind, description, expired, keepsSession } = connection.explain(error);
      const message = `The MCP server ${this.#entry.name} ${description}`;
      if (!keepsSession) connection.isUsable = false;
      if (kind === "refused") return errorResult(message);
      if (expired) throw new SessionExpiredError(message);
      this.#log.warn({ job_id: jobId }, `${message}.${keepsSession ? "" : " The next call reconnects."}`);
      if (kind === "unsent") return errorResult(`${message}. The call did not run.`);
      throw new Error(`${message}.`);
    }
    const wasCut = result[WAS_CUT] === true;
    // The rest of the reply may still be coming, and may never end.
    if (wasCut && connection.hasOneStream) connection.isUsable = false;
    return toResult({ blocks: blocksOfResult(result), isError: result.isError === true, wasCut }, this.#maxBytes);
  }

  /** A server may repeat the access token that it was sent. */
  #withTokens(secrets: Secrets): Secrets {
    return this.#tokens ? secrets.and(this.#tokens.secrets) : secrets;
  }

  #warn(message: string): void {
    if (!this.#warned.get(message)) this.#log.warn(oneLine(`MCP server ${this.#entry.name}: ${message}`));
    this.#warned.set(message, true);
  }
}
