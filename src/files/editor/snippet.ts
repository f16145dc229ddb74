import { abbreviate } from "../../util/text.ts";
import { excerptAt } from "../../util/words.ts";
import { lineNumberAt, lineStartAt } from "./lines.ts";
import { numberLine } from "./views.ts";

/** A span of a text may be empty. */
export interface Span {
  start: number;
  end: number;
}

export const SNIPPET_LINE_CHARACTERS = 1000;
/** In a line that is cut, at least this much is shown on either side of the span. */
const MARGIN = 100;

/** Returns the numbered lines of a span, with `context` more on either side. Lines must end in `\n` alone. */
export function snippetOf(
  text: string,
  span: Span,
  { context, maxLines }: { context: number; maxLines: number },
): string[] {
  const firstLine = lineNumberAt(text, span.start);
  const spanned = lineNumberAt(text, Math.max(span.start, span.end - 1)) - firstLine + 1;
  const lastLine = firstLine + Math.min(spanned, maxLines) - 1 + context;
  let [start, number] = [lineStartAt(text, span.start), firstLine];
  for (; start > 0 && number > firstLine - context; number--) start = lineStartAt(text, start - 1);

  const lines: string[] = [];
  for (; start < text.length && number <= lastLine; number++) {
    const end = (text.indexOf("\n", start) + 1 || text.length + 1) - 1;
    const within = { start: Math.max(span.start, start) - start, end: Math.min(span.end, end) - start };
    lines.push(numberLine(cutAround(text.slice(start, end), within), number));
    start = end + 1;
  }
  return lines;
}

/** A span that is too long itself keeps its two ends. One that misses the line ends before it starts. */
function cutAround(line: string, { start, end }: Span): string {
  const width = SNIPPET_LINE_CHARACTERS;
  if (line.length <= width || end < start) return abbreviate(line, width);
  if (end - start <= width - 2 * MARGIN) {
    const centred = Math.floor((start + end - width) / 2);
    return excerptAt(line, Math.max(0, Math.min(centred, line.length - width)), width);
  }
  const half = width / 2 - MARGIN;
  const [from, resumed] = [Math.max(0, start - MARGIN), end - half];
  return excerptAt(line, from, start + half - from) + excerptAt(line, resumed, half + MARGIN).slice(1);
}
