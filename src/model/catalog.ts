import { type Anthropic, APIError } from "@anthropic-ai/sdk";
import { LRUCache } from "lru-cache";
import type { ModelLimits } from "../domain/model/models.ts";
import type { Secrets } from "../util/secrets.ts";
import { TimeoutError, withDeadline } from "../util/timing.ts";
import { classify } from "./faults.ts";

/** There is no status where nothing answered. */
export type Inquiry<Value> = { ok: true; value: Value } | { ok: false; status: number | undefined; message: string };

/** As much as the Models API has said of a model. `outage` has its words, if it is failing for the moment. */
export interface Told {
  limits: Partial<ModelLimits>;
  outage?: string;
}

const INQUIRY_PATIENCE_MS = 10_000;
const PATIENCE_MS = 3000;
const KEEP_MS = 10 * 60 * 1000;
const KEEP_OUTAGE_MS = 60 * 1000;
const MAX_MODELS = 200;

/** What the Models API says of each model. Many proxies do not have it, so nothing depends on an answer. */
export class Catalog {
  readonly #client: Anthropic;
  readonly #secrets: Secrets;
  readonly #known = new LRUCache<string, { told: Promise<Told>; until: number }>({ max: MAX_MODELS });

  constructor(client: Anthropic, secrets: Secrets) {
    this.#secrets = secrets;
    this.#client = client;
  }

  limitsOf(model: string): Promise<Told> {
    const known = this.#known.get(model);
    if (known && Date.now() < known.until) return known.told;
    const entry = { told: this.#ask(model, known?.told), until: Date.now() + KEEP_MS };
    entry.told.then(({ outage }) => {
      if (outage) entry.until = Date.now() + KEEP_OUTAGE_MS;
    });
    this.#known.set(model, entry);
    return entry.told;
  }

  /** The ids of the models that the key may use. */
  list(): Promise<Inquiry<string[]>> {
    return this.#inquire(async (signal) => {
      const page = await this.#client.beta.models.list({ limit: 1000 }, { signal });
      return page.data.map(({ id }) => id);
    });
  }

  find(model: string): Promise<Inquiry<unknown>> {
    return this.#inquire((signal) => this.#client.beta.models.retrieve(model, {}, { signal }));
  }

  /** Sends the Messages API a request without messages. That costs nothing, and how it is refused shows what is there. */
  probe(model: string): Promise<Inquiry<unknown>> {
    return this.#inquire((signal) => this.#client.post("/v1/messages", { body: { model }, signal }));
  }

  async #ask(model: string, earlier: Promise<Told> | undefined): Promise<Told> {
    const before = (await earlier)?.limits;
    const answer = await this.#inquire(
      (signal) => this.#client.beta.models.retrieve(model, {}, { signal }),
      PATIENCE_MS,
    );
    if (!answer.ok) {
      const { status = 500, message } = answer;
      const passes = (status >= 500 && status !== 501) || status === 408 || status === 429;
      return { limits: before ?? {}, outage: passes ? message : undefined };
    }
    const tokens = Number(answer.value?.max_input_tokens);
    const compaction = answer.value?.capabilities?.context_management?.compact_20260112?.supported;
    const limits = {
      ...(tokens > 0 && { windowTokens: tokens }),
      ...(typeof compaction === "boolean" && { compaction }),
    };
    return { limits: { ...before, ...limits } };
  }

  async #inquire<Value>(
    ask: (signal: AbortSignal) => Promise<Value>,
    ms = INQUIRY_PATIENCE_MS,
  ): Promise<Inquiry<Value>> {
    try {
      // The SDK's own time-out ends with the headers.
      return { ok: true, value: await withDeadline(ms, ask) };
    } catch (error) {
      const message =
        error instanceof TimeoutError ? `No answer within ${ms / 1000} s` : classify(error, this.#secrets).message;
      return { ok: false, status: error instanceof APIError ? error.status : undefined, message };
    }
  }
}
