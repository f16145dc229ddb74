import type Anthropic from "@anthropic-ai/sdk";
import { builtInLimits, type ModelLimits } from "../domain/models.ts";

const PATIENCE_MS = 3000;
const KEEP_MS = 10 * 60 * 1000;

/** What the Models API says of each model. Many proxies do not have it, so nothing depends on an answer. */
export class Catalog {
  readonly #client: Anthropic;
  readonly #known = new Map<string, { limits: Promise<ModelLimits>; askedAt: number }>();

  constructor(client: Anthropic) {
    this.#client = client;
  }

  limitsOf(model: string): Promise<ModelLimits> {
    const known = this.#known.get(model);
    if (known && Date.now() - known.askedAt < KEEP_MS) return known.limits;
    const limits = this.#ask(model, known?.limits ?? builtInLimits(model));
    this.#known.set(model, { limits, askedAt: Date.now() });
    return limits;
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
}
