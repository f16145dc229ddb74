import { Search, X } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import { useStores } from "../memory/queries.ts";
import { useAgents } from "../service.ts";
import { Form } from "../ui/form.tsx";
import { urls } from "../urls.ts";
import { STATUSES } from "./status.tsx";

export const FILTERS = ["status", "agent", "memory", "schedule", "parent_id", "id_prefix"] as const;
type Name = (typeof FILTERS)[number];

const CHIPS: [Name, string][] = [
  ["schedule", "Schedule"],
  ["parent_id", "Children of"],
];

export function JobFilters({ filter }: { filter: Partial<Record<Name, string>> }): ReactNode {
  const agents = useAgents().data ?? [];
  const stores = useStores().data ?? [];
  const hrefWith = (name: Name, value: string): string => urls.jobs({ ...filter, [name]: value });
  const findId = (typed = ""): void => {
    const start = typed.toLowerCase().replace(/^\s*job_|[^0-9a-z]/g, "");
    navigate(hrefWith("id_prefix", start && `job_${start}`));
  };
  const choice = (name: Name, label: string, all: string, options: { name: string }[]): ReactNode => (
    <select
      aria-label={label}
      value={filter[name] ?? ""}
      onChange={({ target }) => navigate(hrefWith(name, target.value))}
    >
      <option value="">{all}</option>
      {[...new Set([...options.map((option) => option.name), filter[name]])].map(
        (option) => option && <option key={option}>{option}</option>,
      )}
    </select>
  );

  return (
    <div className="filters">
      <nav className="segments" aria-label="Status">
        {[["", ["All"]] as const, ...Object.entries(STATUSES)].map(([status, [label]]) => (
          <Link key={status} href={hrefWith("status", status)} aria-current={status === (filter.status ?? "")}>
            {label}
          </Link>
        ))}
      </nav>
      {choice("agent", "Agent", "All agents", agents)}
      {choice("memory", "Memory store", "All memory stores", stores)}
      <Form className="search" key={filter.id_prefix} onValues={({ id }) => findId(id)}>
        <Search />
        <input name="id" type="search" aria-label="Job id" placeholder="Find by id" defaultValue={filter.id_prefix} />
      </Form>
      {CHIPS.map(
        ([name, label]) =>
          filter[name] && (
            <Link key={name} className="button" title="Remove this filter" href={hrefWith(name, "")}>
              {label} {filter[name]} <X />
            </Link>
          ),
      )}
    </div>
  );
}
