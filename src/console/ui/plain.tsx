import { type ReactNode, useState } from "react";
import { formatCount } from "../../util/format.ts";
import { printable } from "../../util/printable.ts";

const FIRST_CHARACTERS = 30_000;

/** Text of any origin, with its control characters written out. */
export function visible(text: string): string {
  return printable(text.replaceAll("\r\n", "\n"));
}

/** Text exactly as it is. A long one scrolls by itself, and is laid out in full only when a person asks. */
export function Plain({ text }: { text: string }): ReactNode {
  const [isWhole, setWhole] = useState(false);
  const isCut = !isWhole && text.length > FIRST_CHARACTERS;
  return (
    <>
      <Scrolling>{visible(isCut ? text.slice(0, FIRST_CHARACTERS) : text)}</Scrolling>
      {isCut && (
        <button type="button" className="button small more" onClick={() => setWhole(true)}>
          Show all {formatCount(text.length)} characters
        </button>
      )}
    </>
  );
}

export function Scrolling({ children }: { children?: ReactNode }): ReactNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard can scroll only what has the focus
    <pre className="plain" tabIndex={0}>
      {children}
    </pre>
  );
}
