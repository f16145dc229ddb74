import { StoreUnavailableError } from "../domain/errors.ts";
import type { Space } from "../domain/files/files.ts";
import type { Match } from "../domain/files/memory-views.ts";
import { linesOf } from "../files/editor/lines.ts";
import type { FoundFile } from "../store/files/file-index.ts";
import type { Store } from "../store/store.ts";
import { decodeText } from "../util/text.ts";
import { excerptOf, scoreLine, type Term, toTerms } from "../util/words.ts";

/** A page starts after this many files of the index's ranking, and this many lines of the files that follow. */
export interface SearchPosition {
  files: number;
  lines: number;
}

interface Hit {
  file: FoundFile;
  index: number;
  score: number;
}

/** The index ranks files, and then the lines of this many at a time are ranked together. */
const FILES_AT_A_TIME = 100;
const LINE_CHARACTERS = 400;

/** Finds the lines that have a term of the query, in the files that have every term. */
export async function search(
  { files, fileIndex }: Pick<Store, "files" | "fileIndex">,
  space: Space,
  query: string,
  { from, limit }: { from: SearchPosition; limit: number },
): Promise<{ matches: Match[]; next: SearchPosition | undefined }> {
  const terms = toTerms(query);
  const unindexed = await catchUp(fileIndex, space, terms);
  const page: Hit[] = [];
  let next: SearchPosition | undefined = from;
  while (next && page.length < limit) {
    const found: FoundFile[] = await fileIndex.search(space, terms, { offset: next.files, limit: FILES_AT_A_TIME + 1 });
    const indexed = found.slice(0, FILES_AT_A_TIME).filter(({ path }) => !unindexed.paths.has(path));
    const hits = rankLines(next.files === 0 ? [...unindexed.found, ...indexed] : indexed, terms);
    const end: number = next.lines + limit - page.length;
    page.push(...hits.slice(next.lines, end));
    if (end < hits.length) next = { files: next.files, lines: end };
    else next = found.length > FILES_AT_A_TIME ? { files: next.files + FILES_AT_A_TIME, lines: 0 } : undefined;
  }

  const contents = await files.contents(page.map(({ file }) => file.sha256));
  const texts = new Map(Array.from(contents, ([hash, bytes]) => [hash, linesOf(decodeText(bytes)?.text ?? "")]));
  const matches = page.flatMap(({ file, index }) => {
    const line = texts.get(file.sha256)?.[index];
    return line === undefined
      ? []
      : { path: file.path, line: index + 1, text: excerptOf(line, terms, LINE_CHARACTERS) };
  });
  return { matches, next };
}

/** While storage is full the index cannot catch up, so this searches the files that it is behind on. */
async function catchUp(
  fileIndex: Store["fileIndex"],
  space: Space,
  terms: Term[],
): Promise<{ paths: Set<string>; found: FoundFile[] }> {
  const [paths, found] = [new Set<string>(), [] as FoundFile[]];
  try {
    await fileIndex.catchUp(space);
  } catch (error) {
    if (!(error instanceof StoreUnavailableError)) throw error;
    for await (const file of fileIndex.unindexed(space)) {
      paths.add(file.path);
      const words = file.words.replace(/\s+/g, " ");
      if (terms.every((term) => scoreLine(words, [term]) > 0)) found.push(file);
    }
  }
  return { paths, found };
}

/** Lines that score the same stay in the order of their files. */
function rankLines(found: FoundFile[], terms: Term[]): Hit[] {
  const hits = found.flatMap((file) =>
    file.words.split("\n").flatMap((line, index) => {
      const score = terms.some(({ words }) => line.includes(words)) ? scoreLine(line, terms) : 0;
      return score > 0 ? [{ file, index, score }] : [];
    }),
  );
  return hits.sort((a, b) => b.score - a.score);
}
