import { CircleAlert, LoaderCircle, type LucideIcon, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { printable } from "../../util/printable.ts";
import { hasCode, isAway } from "../service.ts";
import { type Crumb, useTitle } from "./page.tsx";

export function Empty(props: { icon: LucideIcon; title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <props.icon />
      <h2>{props.title}</h2>
      {props.children}
    </div>
  );
}

/** A whole page, for an address that names nothing. */
export function Missing({ title, back, children }: { title: string; back: Crumb; children?: ReactNode }): ReactNode {
  useTitle(title);
  return (
    <div className="empty">
      <SearchX />
      <h1>{title}</h1>
      <p>{children ?? "Check the address."}</p>
      <Link className="button" href={back[1]}>
        {back[0]}
      </Link>
    </div>
  );
}

export function Problem({ error, onRetry }: { error: Error | null; onRetry?: () => unknown }): ReactNode {
  if (!error) return null;
  const isSignedOut = hasCode(error, "unauthorized");
  const words = isAway(error) ? "The service did not answer." : isSignedOut ? "Sign in first." : error.message;
  return (
    <div className="problem" role="alert">
      <CircleAlert />
      <p>{printable(words)}</p>
      {onRetry && (
        <button type="button" className="button small" onClick={onRetry}>
          Try again
        </button>
      )}
    </div>
  );
}

export function Spinner(): ReactNode {
  return <LoaderCircle className="spinner" />;
}

export interface Loadable<Data> {
  data: Data | undefined;
  error: Error | null;
  refetch(): unknown;
}

interface LoadedProps<Data> {
  query: Loadable<Data>;
  /** Is shown when the service has no such thing. */
  missing?: ReactNode;
  children(data: Data): ReactNode;
}

/** What was read last stays on the screen while it cannot be read again. */
export function Loaded<Data>({ query: { data, error, refetch }, missing, children }: LoadedProps<Data>): ReactNode {
  if (missing && hasCode(error, "not_found")) return missing;
  if (data !== undefined) return children(data);
  if (error) return <Problem error={error} onRetry={() => refetch()} />;
  return (
    <p className="loading">
      <Spinner /> Loading…
    </p>
  );
}
