import { SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Match } from "../../client/index.ts";
import { client } from "../service.ts";
import { usePaged } from "../ui/paged.tsx";
import { visible } from "../ui/plain.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { places } from "../urls.ts";
import { LOOK_MS } from "./queries.ts";

export function SearchResults({ store, q }: { store: string; q: string }): ReactNode {
  const paged = usePaged(["search", store, q], (options) => client.memory.search(store, q, options), {
    everyMs: LOOK_MS,
  });
  return (
    <Loaded query={paged}>
      {(matches) =>
        matches.length === 0 ? (
          <Empty icon={SearchX} title="No file has all of these words">
            <p>Try fewer words, or only the start of one.</p>
          </Empty>
        ) : (
          <>
            <h2 className="section-heading">Lines with “{q}”, best first</h2>
            <ol className="stack">
              {[...new Set(matches.map(({ path }) => path))].map((path) => (
                <li key={path} className="card">
                  <h3 className="card-heading path">{visible(path)}</h3>
                  <Lines store={store} q={q} matches={matches.filter((match) => match.path === path)} />
                </li>
              ))}
            </ol>
            {paged.more}
          </>
        )
      }
    </Loaded>
  );
}

function Lines({ store, q, matches }: { store: string; q: string; matches: Match[] }): ReactNode {
  return (
    <div className="lines">
      {matches.map(({ path, line, text }) => (
        <Link key={line} href={places.store(store, "file", { path, line })} data-number={line}>
          <span>{marked(visible(text), q)}</span>
        </Link>
      ))}
    </div>
  );
}

/** Marks the words as they were typed. The search itself also finds them with other accents. */
function marked(text: string, q: string): ReactNode {
  const words = q.match(/[\p{L}\p{N}]+/gu);
  if (!words) return text;
  const parts = text.split(new RegExp(`(${words.join("|")})`, "iu")).map((part, key) => ({ part, key }));
  return parts.map(({ part, key }) => (key % 2 === 1 ? <mark key={key}>{part}</mark> : part));
}
