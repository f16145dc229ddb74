import { CircleAlert, LoaderCircle, type LucideIcon, SearchX, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { printable } from "../../util/printable.ts";
import { hasCode, isUnreachable } from "../service.ts";
import { Button } from "./button.tsx";
import { type NavLink, useTitle } from "./page.tsx";

export function Empty(props: { icon: LucideIcon; title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <props.icon />
      <h2>{props.title}</h2>
      {props.children}
    </div>
  );
}

/** Fills the page when its address names nothing. */
export function NotFound({ title, back, children }: { title: string; back: NavLink; children?: ReactNode }): ReactNode {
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

export function ErrorMessage({ error, onRetry }: { error: Error | null; onRetry?: () => unknown }): ReactNode {
  if (!error) return null;
  const isSignedOut = hasCode(error, "unauthorized");
  const message = isUnreachable(error) ? "The service did not answer." : isSignedOut ? "Sign in first." : error.message;
  return (
    <div className="problem" role="alert">
      <CircleAlert />
      <p>{printable(message)}</p>
      {onRetry && (
        <Button className="small" onClick={onRetry}>
          Try again
        </Button>
      )}
    </div>
  );
}

const focusOnMount = (element: HTMLElement | null): void => element?.focus();

export function Warning({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <div className="stack callout amber" role="alert" tabIndex={-1} ref={focusOnMount}>
      <h3 className="row">
        <TriangleAlert /> {title}
      </h3>
      {children}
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
  /** Is shown when the service answers `not_found`. */
  missing?: ReactNode;
  /** Is shown when the data is an empty list. */
  empty?: ReactNode;
  children(data: Data): ReactNode;
}

/** Renders a query's data, error or spinner. The last data stays on the screen while it cannot be read again. */
export function Loaded<Data>({ query, missing, empty, children }: LoadedProps<Data>): ReactNode {
  const { data, error, refetch } = query;
  if (missing && hasCode(error, "not_found")) return missing;
  if (empty && Array.isArray(data) && data.length === 0) return empty;
  if (data !== undefined) return children(data);
  if (error) return <ErrorMessage error={error} onRetry={() => refetch()} />;
  return (
    <p className="loading">
      <Spinner /> Loading…
    </p>
  );
}
