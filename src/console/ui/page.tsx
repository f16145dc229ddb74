import { type ReactNode, useEffect } from "react";
import { Link } from "wouter";

export type Crumb = [label: string, href: string];

interface HeadingProps {
  title: string;
  /** The pages above this one. */
  crumbs?: Crumb[];
  /** Stands below the title. */
  lead?: ReactNode;
  /** Its buttons. */
  children?: ReactNode;
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Longhaul`;
  }, [title]);
}

export function PageHeading({ title, crumbs, lead, children }: HeadingProps): ReactNode {
  useTitle(title);
  return (
    <div className="page-heading">
      <div>
        {crumbs && (
          <nav className="crumbs" aria-label="Above this page">
            {crumbs.map(([label, href]) => (
              <Link key={href} href={href}>
                {label}
              </Link>
            ))}
          </nav>
        )}
        <h1>{title}</h1>
        {lead && <div className="lead">{lead}</div>}
      </div>
      {children && <div className="buttons">{children}</div>}
    </div>
  );
}

export function Tabs({ label, tabs, current }: { label: string; tabs: Crumb[]; current: string }): ReactNode {
  return (
    <nav className="tabs" aria-label={label}>
      {tabs.map(([name, href]) => (
        <Link key={href} href={href} aria-current={href === current && "page"}>
          {name}
        </Link>
      ))}
    </nav>
  );
}

/** Names with their values. One without a value is left out. */
export function Facts({ className, facts }: { className: string; facts: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className={className}>
      {Object.entries(facts).map(
        ([name, value]) =>
          value && (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}
