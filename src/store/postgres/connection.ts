import { createHash } from "node:crypto";
import pg from "pg";
import { Deadline } from "../../util/deadline.ts";
import { ConnectionLostError, classify } from "./errors.ts";
import { fromStoredText, toStoredText } from "./text.ts";

const { INT8, NUMERIC, TEXT } = pg.types.builtins;
/** No number that we store is beyond 2^53. */
const PARSERS: Record<number, (value: string) => unknown> = {
  [INT8]: Number,
  [NUMERIC]: Number,
  [TEXT]: fromStoredText,
};

export const TYPES: pg.CustomTypesConfig = {
  getTypeParser: ((oid: number) => PARSERS[oid] ?? pg.types.getTypeParser(oid)) as typeof pg.types.getTypeParser,
};

/** Without these limits, lists of every length would fill the server with prepared statements. */
const NAMED = { maxCount: 400, maxLength: 2000 };

/** Statements that are sent without waiting for each other are pipelined, and run in order. */
export class Connection {
  readonly #client: pg.PoolClient;
  readonly #names = new Map<string, string>();
  #lost: ConnectionLostError | undefined;
  #silence: Deadline | undefined;
  #isPooled: boolean | undefined;
  #corked = false;

  constructor(client: pg.PoolClient) {
    this.#client = client;
    client.on("error", (error) => {
      this.#lost ??= new ConnectionLostError(error);
    });
  }

  /** Until `release`, a server that answers nothing for this long counts as gone. A dead host closes no socket. */
  expectAnswersWithin(ms: number): void {
    this.#silence = new Deadline(ms, () => {
      this.#lost ??= new ConnectionLostError(new Error(`no answer for ${ms / 1000} s`));
      this.#client.connection.stream.destroy();
    });
  }

  /**
   * Call this before the first transaction. Behind a pooler, each transaction may get another server session, which
   * lacks our named statements or has another client's. A pooler gives itself away by a made-up process id.
   */
  async detectPooler(): Promise<void> {
    if (this.#isPooled !== undefined) return;
    const [[serverPid] = []] = await this.execute("SELECT pg_backend_pid()");
    this.#isPooled = serverPid !== (this.#client as pg.PoolClient & { processID: number }).processID;
  }

  async execute(text: string, values: unknown[] = []): Promise<unknown[][]> {
    const stored = values.map((value) => (typeof value === "string" ? toStoredText(value) : value));
    const name = values.length > 0 && !this.#isPooled ? this.#nameOf(text) : undefined;
    return (await this.#send({ name, text, values: stored, rowMode: "array" })).rows;
  }

  /** Runs any number of statements. Gives the tag of the last, which is `ROLLBACK` for a commit that did not happen. */
  async script(text: string): Promise<string | undefined> {
    return [await this.#send({ text, rowMode: "array" })].flat().at(-1)?.command;
  }

  release(): void {
    this.#silence?.cancel();
    this.#silence = undefined;
    if (this.#lost) this.#client.connection.stream.destroy();
    this.#client.release(this.#lost);
  }

  async #send(query: pg.QueryArrayConfig): Promise<pg.QueryArrayResult> {
    if (this.#lost) throw this.#lost;
    this.#cork();
    try {
      const result = await this.#client.query(query);
      this.#silence?.restart();
      return result;
    } catch (cause) {
      const error = this.#lost ?? classify(cause);
      if (error instanceof ConnectionLostError) this.#lost = error;
      throw error;
    }
  }

  /** All that is sent in this turn of the event loop takes one system call. */
  #cork(): void {
    if (this.#corked) return;
    const { stream } = this.#client.connection;
    this.#corked = true;
    stream.cork();
    process.nextTick(() => {
      this.#corked = false;
      stream.uncork();
    });
  }

  /** The name is a hash of the text, so that it never stands for two statements. */
  #nameOf(text: string): string | undefined {
    const known = this.#names.get(text);
    if (known || text.length > NAMED.maxLength || this.#names.size >= NAMED.maxCount) return known;
    const name = createHash("sha256").update(text).digest("base64url").slice(0, 24);
    this.#names.set(text, name);
    return name;
  }
}
