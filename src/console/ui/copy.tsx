import { Check, Copy } from "lucide-react";
import { type ReactNode, useState } from "react";

/** An id. One click selects it, and a button copies it where the page may: that takes HTTPS or localhost. */
export function Copyable({ text, what }: { text: string; what: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  return (
    <span className="copyable">
      <code>{text}</code>
      {isSecureContext && (
        <button
          type="button"
          className="button quiet small"
          aria-label={isCopied ? "Copied" : `Copy ${what}`}
          onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(true))}
          onBlur={() => setCopied(false)}
        >
          {isCopied ? <Check /> : <Copy />}
        </button>
      )}
    </span>
  );
}
