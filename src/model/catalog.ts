import { type Anthropic, APIError } from "@anthropic-ai/sdk";
import { builtInLimits, type ModelLimits } from "../domain/models.ts";
import type { Secrets } from "../domain/secrets.ts";
import { classify } from "./faults.ts";

/** There is no status where nothing answered. */
export type Inquiry<Value> = { ok: true; value: Value } | { ok: false; status: number | undefined; message: string };

const INQUIRY_PATIENCE_MS = 10_000;
const PATIENCE_MS = 3000;
const KEEP_MS = 10 * 60 * 1000;

/** What the Models API says of each model. Many proxies do not have it, so nothing depends on an answer. */
export class Catalog {
  readonly #client: Anthropic;
  readonly #secrets: Secrets;
  readonly #known = new Map<string, { limits: Promise<ModelLimits>; askedAt: number }>();

  constructor(client: Anthropic, secrets: Secrets) {
    this.#secrets = secrets;
    this.#client = client;
  }

  limitsOf(model: string): Promise<ModelLimits> {
    const known = this.#known.get(model);
    if (known && Date.now() - known.askedAt < KEEP_MS) return known.limits;
    const limits = this.#ask(model, known?.limits ?? builtInLimits(model));
    this.#known.set(model, { limits, askedAt: Date.now() });
    return limits;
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

  async #ask(model: string, otherwise: ModelLimits | Promise<ModelLimits>): Promise<ModelLimits> {
    const { windowTokens, compaction } = await otherwise;
    try {
      // A signal, since the SDK's own time-out ends with the headers.
      const entry = await this.#client.beta.models.retrieve(model, {}, { signal: AbortSignal.timeout(PATIENCE_MS) });
      return {
        windowTokens: Number(entry.max_input_tokens) > 0 ? Number(entry.max_input_tokens) : windowTokens,
        compaction: entry.capabilities?.context_management?.compact_20260112?.supported ?? compaction,
      };
    } catch {
      return { windowTokens, compaction };
    }
  }

  async #inquire<Value>(ask: (signal: AbortSignal) => Promise<Value>): Promise<Inquiry<Value>> {
    const signal = AbortSignal.timeout(INQUIRY_PATIENCE_MS);
    try {
      return { ok: true, value: await ask(signal) };
    } catch (error) {
      const message = signal.aborted
        ? `No answer within ${INQUIRY_PATIENCE_MS / 1000} s`
        : classify(error, this.#secrets).message;
      return { ok: false, status: error instanceof APIError ? error.status : undefined, message };
    }
  }
}
