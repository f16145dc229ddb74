import type { ContextSize } from "../domain/history/step.ts";
import { LIST_PRICES, type Price, type Rates, withoutDate } from "../domain/model/models.ts";
import { addUsage, type Charge, NO_USAGE, promptTokens, type Usage } from "../domain/model/usage.ts";

/** One pass of the model, as the API reports it. Any figure may be missing. */
interface ReportedPass extends Partial<Record<keyof Usage, number | null>> {
  type?: string;
  model?: string | null;
  cache_creation?: { ephemeral_1h_input_tokens?: number } | null;
}

export interface ReportedUsage extends ReportedPass {
  iterations?: ReportedPass[] | null;
  server_tool_use?: { web_search_requests?: number } | null;
  inference_geo?: string | null;
}

const SEARCH_NANO_USD = 10_000_000;
const US_ONLY_FACTOR = 1.1;

export class Prices {
  readonly #table: Map<string, Price>;
  readonly #highest: Rates;

  /** `own` adds to the list prices, or replaces them. */
  constructor(own: ReadonlyMap<string, Price>) {
    this.#table = new Map([...LIST_PRICES, ...own]);
    const all = [...this.#table.values()].flatMap((price) => [price, price.long_prompt ?? price]);
    const highest = (rate: keyof Rates): number => Math.max(...all.map((rates) => rates[rate]));
    this.#highest = {
      input: highest("input"),
      output: highest("output"),
      cache_write: highest("cache_write"),
      cache_write_1h: highest("cache_write_1h"),
      cache_read: highest("cache_read"),
    };
  }

  knows(model: string): boolean {
    return this.#find(model) !== undefined;
  }

  /** Where there are iterations, the top level repeats some of them and leaves out the rest, so only they count. */
  charge(model: string, reported: ReportedUsage): Charge {
    const passes = reported.iterations?.length ? reported.iterations : [reported];
    let usage = NO_USAGE;
    let microUsd = 0;
    let unpriced = false;
    for (const pass of passes) {
      // A proxy may report the model behind it, while the operator has priced the name that was asked for.
      const price = (pass.model && pass.model !== reported.model && this.#find(pass.model)) || this.#find(model);
      usage = addUsage(usage, usageOf(pass));
      microUsd += costOf(pass, price ?? this.#highest);
      unpriced ||= !price;
    }
    const tokensNanoUsd = microUsd * 1000 * (reported.inference_geo === "us" ? US_ONLY_FACTOR : 1);
    const searches = reported.server_tool_use?.web_search_requests ?? 0;
    return { usage, nanoUsd: Math.round(tokensNanoUsd) + searches * SEARCH_NANO_USD, unpriced };
  }

  #find(model: string): Price | undefined {
    return this.#table.get(model) ?? this.#table.get(withoutDate(model));
  }
}

/** `first` is the usage that the stream began with. */
export function contextSize(reported: ReportedUsage, first: ReportedUsage): ContextSize {
  const passes = reported.iterations ?? [];
  const compaction = passes.find(({ type }) => type === "compaction");
  const replies = passes
    .slice(passes.findLastIndex(({ type }) => type === "compaction") + 1)
    .filter(({ type }) => type === "message");
  const tokens = (pass: ReportedPass): number => promptTokens(usageOf(pass));
  const edited = tokens(passes.findLast(({ type }) => type === "message") ?? compaction ?? reported);
  const ranServerTools = Object.values(reported.server_tool_use ?? {}).some(Boolean);
  return {
    edited,
    uncompacted: compaction ? tokens(compaction) : edited,
    atStart: tokens(replies[0] ?? (ranServerTools ? first : reported)) || edited,
  };
}

function usageOf(pass: ReportedPass): Usage {
  return {
    input_tokens: pass.input_tokens ?? 0,
    output_tokens: pass.output_tokens ?? 0,
    cache_read_input_tokens: pass.cache_read_input_tokens ?? 0,
    cache_creation_input_tokens: pass.cache_creation_input_tokens ?? 0,
  };
}

function costOf(pass: ReportedPass, price: Price): number {
  const usage = usageOf(pass);
  const rates = price.long_prompt && promptTokens(usage) > price.long_prompt.above ? price.long_prompt : price;
  const hourWrites = Math.min(pass.cache_creation?.ephemeral_1h_input_tokens ?? 0, usage.cache_creation_input_tokens);
  return (
    usage.input_tokens * rates.input +
    usage.output_tokens * rates.output +
    usage.cache_read_input_tokens * rates.cache_read +
    (usage.cache_creation_input_tokens - hourWrites) * rates.cache_write +
    hourWrites * rates.cache_write_1h
  );
}
