import { type ReactNode, useEffect } from "react";
import { Link } from "wouter";

export type NavLink = [label: string, href: string];

interface HeadingProps {
  title: string;
  breadcrumbs?: NavLink[];
  subtitle?: ReactNode;
  /** The children are the page's buttons. */
  children?: ReactNode;
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Longhaul`;
  }, [title]);
}

export function PageHeading({ title, breadcrumbs, subtitle, children }: HeadingProps): ReactNode {
  useTitle(title);
  return (
    <div className="row page-heading">
      <div>
        {breadcrumbs && (
          <nav className="crumbs" aria-label="Above this page">
            {breadcrumbs.map(([label, href]) => (
              <Link key={href} href={href}>
                {label}
              </Link>
            ))}
          </nav>
        )}
        <h1>{title}</h1>
        {subtitle && <div className="row lead">{subtitle}</div>}
      </div>
      {children && <div className="buttons">{children}</div>}
    </div>
  );
}

export function Tabs({ label, tabs, current }: { label: string; tabs: NavLink[]; current: string }): ReactNode {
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

/** Lists names with their values, and leaves out a name that has no value. */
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
