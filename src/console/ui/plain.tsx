import { type ReactNode, useState } from "react";
import { formatCount } from "../../util/format.ts";
import { printable } from "../../util/printable.ts";
import { Button } from "./button.tsx";

const FIRST_CHARACTERS = 30_000;

/** Writes out the control characters of untrusted text as escapes. */
export function escapeControls(text: string): string {
  return printable(text.replaceAll("\r\n", "\n"));
}

/** Shows text unformatted. A long one scrolls in its own box, and is laid out in full only when a person asks. */
export function Plain({ text }: { text: string }): ReactNode {
  const [isWhole, setWhole] = useState(false);
  const isCut = !isWhole && text.length > FIRST_CHARACTERS;
  return (
    <>
      <ScrollingText>{escapeControls(isCut ? text.slice(0, FIRST_CHARACTERS) : text)}</ScrollingText>
      {isCut && (
        <Button className="small more" onClick={() => setWhole(true)}>
          Show all {formatCount(text.length)} characters
        </Button>
      )}
    </>
  );
}

export function ScrollingText({ children }: { children?: ReactNode }): ReactNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard can scroll only what has the focus
    <pre className="plain" tabIndex={0}>
      {children}
    </pre>
  );
}
