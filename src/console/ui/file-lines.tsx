import { FileQuestion, FileText } from "lucide-react";
import { type ReactNode, useMemo, useState } from "react";
import { counted } from "../../util/format.ts";
import { escapeControls } from "./plain.tsx";
import { Empty } from "./states.tsx";

const LINES = 2000;

const scrollToLine = (element: HTMLElement | null): void => element?.scrollIntoView({ block: "center" });

/** Shows a file with numbered lines, and highlights and scrolls to `line`. `text` is null for a binary file. */
export function FileLines({ text, line = 0 }: { text: string | null; line?: number }): ReactNode {
  const lines = useMemo(() => text?.replace(/\r?\n$/, "").split(text.includes("\n") ? /\r?\n/ : "\r") ?? [], [text]);
  const [[start, end], setShown] = useState(() => [Math.max(0, line - LINES), line + LINES] as const);
  if (text === null) {
    return (
      <Empty icon={FileQuestion} title="This file is not text">
        <p>Download it to open it.</p>
      </Empty>
    );
  }
  if (text === "") return <Empty icon={FileText} title="This file is empty" />;
  const numbered = lines.slice(start, end).map((content, index) => ({ content, number: start + index + 1 }));
  return (
    <div className="lines">
      {start > 0 && (
        <button type="button" onClick={() => setShown([Math.max(0, start - LINES), end])}>
          Show {counted(Math.min(start, LINES), "earlier line")}
        </button>
      )}
      {numbered.map(({ content, number }) => (
        <div key={number} data-number={number} {...(number === line && { className: "marked", ref: scrollToLine })}>
          <span>{escapeControls(content)}</span>
        </div>
      ))}
      {lines.length > end && (
        <button type="button" onClick={() => setShown([start, end + LINES])}>
          Show {counted(Math.min(lines.length - end, LINES), "more line")}
        </button>
      )}
    </div>
  );
}
