import { blocksWithPaths } from "../blocks.ts";
import { invalid } from "../errors.ts";
import type { ApiRequest } from "../request.ts";
import type { Block, Json } from "../types.ts";

/** A citation must point at a search result or a document that stands earlier in the same request. */
export function checkCitations({ messages }: ApiRequest): void {
  const pages = new Set<string>();
  let [documents, searchResults] = [0, 0];
  const addSources = (block: Json): void => {
    if (block?.type === "document") documents++;
    else if (block?.type === "search_result") searchResults++;
    else if (block?.type === "web_search_result") pages.add(block.url);
    else if (typeof block?.content === "object") for (const inner of [block.content].flat()) addSources(inner);
  };
  const checkOne = ({ type, url, search_result_index, document_index }: Block, path: string): void => {
    const isMissing = type === "web_search_result_location" ? !pages.has(url) : search_result_index >= searchResults;
    if (isMissing) invalid(`${path}: Could not find search result for citation index.`);
    if (document_index >= documents) invalid(`${path}: Invalid document index ${document_index}.`);
  };
  for (const { block, path } of blocksWithPaths(messages)) {
    const citations: Block[] = block.type === "text" ? (block.citations ?? []) : [];
    for (const [k, citation] of citations.entries()) checkOne(citation, `${path}.citations.${k}`);
    addSources(block);
  }
}
