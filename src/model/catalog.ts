import { type Anthropic, APIError } from "@anthropic-ai/sdk";
import { LRUCache } from "lru-cache";
import type { ModelLimits } from "../domain/model/models.ts";
import type { Secrets } from "../util/secrets.ts";
import { TimeoutError, withDeadline } from "../util/timing.ts";
import { classify } from "./faults.ts";

/** `status` is undefined when nothing answered. */
export type Inquiry<Value> = { ok: true; value: Value } | { ok: false; status: number | undefined; message: string };

/** Holds all that the Models API has said of a model. `outage` is its error message while it fails transiently. */
export interface ModelInfo {
  limits: Partial<ModelLimits>;
  outage?: string;
}

const TIMEOUT_MS = 10_000;
const LIMITS_TIMEOUT_MS = 3000;
const TTL_MS = 10 * 60 * 1000;
const OUTAGE_TTL_MS = 60 * 1000;
const MAX_MODELS = 200;

/** Caches what the Models API says of each model. Many proxies lack that API, so nothing depends on an answer. */
export class Catalog {
  readonly #client: Anthropic;
  readonly #secrets: Secrets;
  readonly #known = new LRUCache<string, { info: Promise<ModelInfo>; until: number }>({ max: MAX_MODELS });

  constructor(client: Anthropic, secrets: Secrets) {
    this.#secrets = secrets;
    this.#client = client;
  }

  limitsOf(model: string): Promise<ModelInfo> {
    const known = this.#known.get(model);
    if (known && Date.now() < known.until) return known.info;
    const entry = { info: this.#ask(model, known?.info), until: Date.now() + TTL_MS };
    entry.info.then(({ outage }) => {
      if (outage) entry.until = Date.now() + OUTAGE_TTL_MS;
    });
    this.#known.set(model, entry);
    return entry.info;
  }

  /** Lists the ids of the models that the key may use. */
  list(): Promise<Inquiry<string[]>> {
    return this.#inquire(async (signal) => {
      const page = await this.#client.beta.models.list({ limit: 1000 }, { signal });
      return page.data.map(({ id }) => id);
    });
  }

  find(model: string, timeoutMs = TIMEOUT_MS): Promise<Inquiry<Anthropic.Beta.BetaModelInfo>> {
    return this.#inquire((signal) => this.#client.beta.models.retrieve(model, {}, { signal }), timeoutMs);
  }

  /** Sends the Messages API a request without messages. That is free, and the refusal shows what answers there. */
  probe(model: string): Promise<Inquiry<unknown>> {
    return this.#inquire((signal) => this.#client.post("/v1/messages", { body: { model }, signal }));
  }

  async #ask(model: string, earlier: Promise<ModelInfo> | undefined): Promise<ModelInfo> {
    const before = (await earlier)?.limits;
    const answer = await this.find(model, LIMITS_TIMEOUT_MS);
    if (!answer.ok) {
      const { status = 500, message } = answer;
      const isTransient = (status >= 500 && status !== 501) || status === 408 || status === 429;
      return { limits: before ?? {}, outage: isTransient ? message : undefined };
    }
    const tokens = Number(answer.value?.max_input_tokens);
    const compaction = answer.value?.capabilities?.context_management?.compact_20260112?.supported;
    const limits = {
      ...(tokens > 0 && { windowTokens: tokens }),
      ...(typeof compaction === "boolean" && { compaction }),
    };
    return { limits: { ...before, ...limits } };
  }

  async #inquire<Value>(ask: (signal: AbortSignal) => Promise<Value>, ms = TIMEOUT_MS): Promise<Inquiry<Value>> {
    try {
      // The SDK's own timeout stops counting once the headers have arrived.
      return { ok: true, value: await withDeadline(ms, ask) };
    } catch (error) {
      const message =
        error instanceof TimeoutError ? `No answer within ${ms / 1000} s` : classify(error, this.#secrets).message;
      return { ok: false, status: error instanceof APIError ? error.status : undefined, message };
    }
  }
}
