import { ChevronRight } from "lucide-react";
import { type ReactNode, useState } from "react";

/** Remembers the open folds outside React, since a step that scrolls out of view is unmounted. */
const opened = new Set<string>();

interface FoldProps {
  /** The id must differ from that of every other fold, in any view. */
  id: string;
  className?: string;
  summary: ReactNode;
  children: ReactNode;
}

/** A collapsible section. Its content is rendered only while it is open. */
export function Fold({ id, className = "", summary, children }: FoldProps): ReactNode {
  const [isOpen, setOpen] = useState(opened.has(id));
  const toggle = (open: boolean): void => {
    if (open) opened.add(id);
    else opened.delete(id);
    setOpen(open);
  };
  return (
    <details className={`fold ${className}`} open={isOpen} onToggle={(event) => toggle(event.currentTarget.open)}>
      <summary>
        <ChevronRight className="chevron" />
        {summary}
      </summary>
      {isOpen && <div className="stack fold-body">{children}</div>}
    </details>
  );
}
