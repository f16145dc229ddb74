import type { Logger } from "pino";
import { possibleSecrets } from "../../config/find-secrets.ts";
import type { McpServerConfig } from "../../config/tool-config.ts";
import { errorResult, type ToolResult } from "../../domain/content.ts";
import { McpUnavailableError, messageOf } from "../../domain/errors.ts";
import { formatSize } from "../../domain/format.ts";
import type { Secrets } from "../../domain/secrets.ts";
import { oneLine } from "../../domain/text.ts";
import { TimeoutError, untilAborted, withDeadline } from "../../domain/timing.ts";
import { discreet } from "../discreet.ts";
import { toResult } from "../results.ts";
import { isAllowed, rulesFor } from "../rules.ts";
import type { CallContext, McpTool, OutsideTool } from "../tool.ts";
import type { Connection } from "./connection.ts";
import { blocksOfResult } from "./content.ts";
import { WAS_CUT } from "./cut-reply.ts";
import { nameForModel, namesOf, toTools } from "./listing.ts";

/** A low limit on results must not cut a list of tools. */
const LEAST_MESSAGE_BYTES = 4 * 1024 * 1024;
const MOST_PAGES = 1000;

/** An MCP server of one agent. All jobs of a process share its connection, which is made when one of them needs it. */
export class McpServer {
  readonly #entry: McpServerConfig;
  readonly #maxBytes: number;
  readonly #secrets: Secrets;
  readonly #inErrors: Secrets;
  readonly #log: Logger;
  readonly #warned = new Set<string>();
  /** Each connection that is not closed yet, with the number of its requests under way. */
  readonly #open = new Map<Connection, number>();
  #listing: Promise<McpTool[]> | undefined;
  #closed = false;

  constructor(entry: McpServerConfig, { maxBytes, secrets, log }: { maxBytes: number; secrets: Secrets; log: Logger }) {
    this.#entry = entry;
    this.#maxBytes = maxBytes;
    this.#secrets = secrets;
    this.#inErrors = secrets.and(possibleSecrets(entry));
    this.#log = log;
  }

  /** As far as the configuration tells them. */
  get names(): string[] {
    const { name, allow = ["*"] } = this.#entry;
    return allow.map((tool) =>
      tool === "*" ? `${name}__*` : tool.startsWith(`${name}__`) ? tool : nameForModel(name, tool),
    );
  }

  /** Jobs that start together share one answer. */
  list(): Promise<McpTool[]> {
    this.#listing ??= this.#using((connection) => this.#list(connection)).finally(() => {
      this.#listing = undefined;
    });
    return this.#listing;
  }

  /** By the server's own name for it. */
  tool(name: string): OutsideTool | undefined {
    const names = namesOf(this.#entry, name);
    if (!isAllowed(this.#entry, names)) return undefined;
    const tool: OutsideTool = {
      kind: "outside",
      ...rulesFor(this.#entry, names),
      // The server is the judge: we may hold a repaired schema, and a foreign pattern could stall every job here.
      check: () => undefined,
      run: (input, context) => this.#using((connection) => this.#call(connection, name, input, context)),
    };
    return discreet(tool, this.#secrets, this.#inErrors);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled([...this.#open.keys()].map((connection) => connection.close()));
  }

  /** A connection that has gone wrong gets no new request, and is closed once other jobs' calls on it have ended. */
  async #using<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    // The SDK takes a while to load, and most installations never need it.
    const { Connection } = await import("./connection.ts");
    if (this.#closed) throw new Error("The worker is stopping.");
    const connection =
      [...this.#open.keys()].find(({ isUsable }) => isUsable) ??
      new Connection(this.#entry, {
        maxBytes: this.#messageBytes,
        startMs: this.#startMs,
        secrets: this.#inErrors,
        log: this.#log,
      });
    this.#open.set(connection, (this.#open.get(connection) ?? 0) + 1);
    try {
      return await work(connection);
    } finally {
      this.#open.set(connection, (this.#open.get(connection) ?? 1) - 1);
      for (const [old, requests] of this.#open) {
        if (!old.isUsable && requests === 0)
          void old
            .close()
            .finally(() => this.#open.delete(old))
            .catch(() => {});
      }
    }
  }

  get #messageBytes(): number {
    return Math.max(this.#maxBytes, LEAST_MESSAGE_BYTES);
  }

  get #startMs(): number {
    return this.#entry.start_seconds * 1000;
  }

  async #list(connection: Connection): Promise<McpTool[]> {
    await connection.ready;
    const listed = await withDeadline(this.#startMs, (signal) => this.#readPages(connection, signal)).catch((error) => {
      connection.isUsable = false;
      throw error instanceof McpUnavailableError ? error : connection.unavailable(error);
    });
    const tools = toTools(listed, this.#entry, (message) => this.#warn(message));
    if (tools.length === 0) this.#warn("It gives the agent no tool.");
    // A server may say what it is connected to, and the model may repeat it.
    for (const { definition } of tools) definition.description = this.#secrets.hideIn(definition.description);
    return tools;
  }

  async #readPages(connection: Connection, signal: AbortSignal): Promise<unknown[]> {
    const pages: unknown[] = [];
    const cursors = new Set<unknown>();
    for (let cursor: unknown, more = connection.hasTools; more; ) {
      const page = await connection.request("tools/list", cursor ? { cursor } : {}, signal);
      if (page[WAS_CUT] || pages.push(page.tools ?? []) > MOST_PAGES) {
        const most = `${MOST_PAGES} pages of ${formatSize(this.#messageBytes)}`;
        throw new McpUnavailableError(`The MCP server ${this.#entry.name} lists more than ${most}.`, {
          passing: false,
        });
      }
      cursor = page.nextCursor;
      more = Boolean(cursor) && !cursors.has(cursor);
      cursors.add(cursor);
    }
    return pages.flat();
  }

  async #call(connection: Connection, name: string, input: unknown, context: CallContext): Promise<ToolResult> {
    const { jobId, idempotencyKey, signal } = context;
    try {
      await untilAborted(signal, connection.ready);
    } catch (error) {
      return errorResult(`${messageOf(error)} The call was not sent.`);
    }
    // At once, since the loop does not wait for this call to notice its time-out before it makes the next.
    signal.addEventListener("abort", () => {
      if (signal.reason instanceof TimeoutError) connection.isUsable = false;
    });
    let result: Record<string, unknown>;
    try {
      const _meta = { "longhaul/job_id": jobId, "longhaul/idempotency_key": idempotencyKey };
      result = await connection.request("tools/call", { name, arguments: input, _meta }, signal);
    } catch (error) {
      signal.throwIfAborted();
      const { kind, words } = connection.explain(error);
      const message = `The MCP server ${this.#entry.name} ${words}`;
      if (kind === "refused") return errorResult(message);
      connection.isUsable = false;
      this.#log.warn({ job_id: jobId }, `${message}. The next call reconnects.`);
      if (kind === "unsent") return errorResult(`${message}. The call did not run, and the next one reconnects.`);
      throw new Error(`${message}.`);
    }
    const wasCut = result[WAS_CUT] === true;
    // The rest may still be coming, without end.
    if (wasCut && !this.#entry.url) connection.isUsable = false;
    return toResult({ blocks: blocksOfResult(result), isError: result.isError === true, wasCut }, this.#maxBytes);
  }

  #warn(message: string): void {
    if (!this.#warned.has(message)) this.#log.warn(oneLine(`MCP server ${this.#entry.name}: ${message}`));
    this.#warned.add(message);
  }
}
