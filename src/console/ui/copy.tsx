import { Check, Copy } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Button } from "./button.tsx";

/** Shows an id that one click selects. The copy button needs the clipboard, which takes HTTPS or localhost. */
export function Copyable({ text, what }: { text: string; what: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  return (
    <span className="copyable">
      <code>{text}</code>
      {isSecureContext && (
        <Button
          className="quiet small"
          aria-label={isCopied ? "Copied" : `Copy ${what}`}
          onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(true))}
          onBlur={() => setCopied(false)}
        >
          {isCopied ? <Check /> : <Copy />}
        </Button>
      )}
    </span>
  );
}
