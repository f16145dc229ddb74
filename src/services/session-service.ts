import { randomBytes } from "node:crypto";
import type { ServerResponse } from "node:http";
import type { Logger } from "pino";
import { StoreUnavailableError } from "../domain/errors.ts";
import type { Database } from "../store/database.ts";
import { SESSION_MS, type Session, SignOuts } from "../store/sessions/sign-outs.ts";
import { messageOf } from "../util/errors.ts";
import { type Clock, type Repeating, repeat } from "../util/timing.ts";

export { SESSION_MS, type Session };

/** A sign-out in another process ends this one's streams within this time. */
const WATCH_MS = 1000;

/** A browser's session is a signed cookie, which is valid until it expires or the store records a sign-out. */
export class Sessions {
  readonly #signOuts: SignOuts;
  readonly #now: Clock;
  readonly #log: Logger;
  readonly #responses = new Map<ServerResponse, Session>();
  /** These sign-outs could not be stored yet. */
  readonly #unstored = new Set<string>();
  #watch: Repeating | undefined;

  constructor(database: Database, log: Logger) {
    this.#signOuts = new SignOuts(database);
    this.#now = database.now;
    this.#log = log;
  }

  /** Gives a cookie's value. A browser that signs in again keeps its id, so that one sign-out ends all its cookies. */
  begin(id = randomBytes(16).toString("hex")): string {
    return `${Math.floor(this.#now()) + SESSION_MS}-${id}`;
  }

  /** Reads a verified cookie's session, unless it has expired. A cookie of release 0.1.0 has only the expiry. */
  read(value: string): Session | undefined {
    const [expiry = "", id = expiry] = value.split("-");
    return Number(expiry) > this.#now() ? { id, signedInAt: Number(expiry) - SESSION_MS } : undefined;
  }

  async hasEnded(session: Session): Promise<boolean> {
    if (this.#unstored.has(session.id) || session.signedInAt + SESSION_MS <= this.#now()) return true;
    return this.#signOuts.has(session);
  }

  /** While storage is full or away, the session ends in this process at once, and elsewhere when it is back. */
  async end({ id }: Session): Promise<void> {
    this.#unstored.add(id);
    this.#disconnect(id);
    try {
      await this.#store(id);
    } catch (error) {
      if (!(error instanceof StoreUnavailableError)) throw error;
      this.#log.warn(`A sign-out holds only in this process until it can be stored. ${error.message}`);
    }
  }

  /** Cuts the response off if it is still open when its session ends, as an event stream may be. */
  track(session: Session, response: ServerResponse): void {
    if (response.destroyed) return;
    this.#responses.set(response, session);
    response.once("close", () => this.#responses.delete(response));
  }

  start(): void {
    const onError = (error: unknown): void => this.#log.debug(`Sessions were not checked: ${messageOf(error)}`);
    this.#watch = repeat(() => this.#catchUp(), { everyMs: WATCH_MS, onError });
  }

  async stop(): Promise<void> {
    await this.#watch?.stop();
  }

  async #catchUp(): Promise<void> {
    const sessions = new Map(Array.from(this.#responses.values(), (session) => [session.id, session]));
    for (const session of sessions.values()) if (await this.hasEnded(session)) this.#disconnect(session.id);
    for (const id of this.#unstored) await this.#store(id);
  }

  async #store(id: string): Promise<void> {
    await this.#signOuts.add(id);
    this.#unstored.delete(id);
  }

  #disconnect(id: string): void {
    for (const [response, session] of this.#responses) if (session.id === id) response.destroy();
  }
}
