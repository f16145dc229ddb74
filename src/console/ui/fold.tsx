import { ChevronRight } from "lucide-react";
import { type ReactNode, useState } from "react";

/** Kept here, since a step that scrolls out of sight is taken off the page. */
const opened = new Set<string>();

function useOpened(id: string): [boolean, (isOpen: boolean) => void] {
  const [isOpen, setOpen] = useState(opened.has(id));
  const keep = (wanted: boolean): void => {
    if (wanted) opened.add(id);
    else opened.delete(id);
    setOpen(wanted);
  };
  return [isOpen, keep];
}

interface FoldProps {
  /** Tells it from every other fold, in any view. */
  id: string;
  className?: string;
  summary: ReactNode;
  children: ReactNode;
}

/** Its content is drawn only while it is open. */
export function Fold({ id, className = "", summary, children }: FoldProps): ReactNode {
  const [isOpen, setOpen] = useOpened(id);
  return (
    <details className={`fold ${className}`} open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <ChevronRight className="chevron" />
        {summary}
      </summary>
      {isOpen && <div className="fold-body">{children}</div>}
    </details>
  );
}
