import type { Block } from "../../domain/history/content.ts";
import { isObject } from "../../util/json.ts";

type Counts = Record<"document" | "search_result", number>;

/** Tracks the sources that a request has so far. The API refuses a citation whose source is not there. */
export class Sources {
  readonly #urls = new Set<unknown>();
  readonly #counts: Counts = { document: 0, search_result: 0 };
  /** While retained steps are being read, this has the counts as they stood in front of those steps. */
  #beforeRetained: Counts | undefined;

  /** Records a message's sources, and returns its blocks with only the citations that have a source. */
  add(content: Block[], isRetained: boolean): Block[] {
    // Sources are cited by their place in the request, and in a new window only the prompts keep theirs.
    this.#beforeRetained = isRetained ? (this.#beforeRetained ?? { ...this.#counts }) : undefined;
    return content.map((block) => {
      this.#note(block);
      if (block.type !== "text" || !Array.isArray(block.citations)) return block;
      const citations = block.citations.filter((citation) => this.#has(citation));
      if (citations.length === block.citations.length) return block;
      return citations.length > 0 ? { ...block, citations } : withoutCitations(block);
    });
  }

  #note(block: unknown): void {
    if (!isObject(block)) return;
    const { type, url, content } = block;
    if (type === "web_search_result") this.#urls.add(url);
    else if (type === "document" || type === "search_result") this.#counts[type]++;
    else if (typeof content === "object") for (const inner of [content].flat()) this.#note(inner);
  }

  #has(citation: unknown): boolean {
    if (!isObject(citation)) return false;
    const { type, url, document_index, search_result_index } = citation;
    if (type === "web_search_result_location") return this.#urls.has(url);
    const citable = this.#beforeRetained ?? this.#counts;
    if (type === "search_result_location") return Number(search_result_index) < citable.search_result;
    return document_index === undefined || Number(document_index) < citable.document;
  }
}

export function withoutCitations({ citations: _, ...block }: Block): Block {
  return block;
}
