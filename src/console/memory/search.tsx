import { SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Match } from "../../client/index.ts";
import { client } from "../service.ts";
import { usePaged } from "../ui/paged.tsx";
import { escapeControls } from "../ui/plain.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { urls } from "../urls.ts";
import { MEMORY_POLL_MS } from "./queries.ts";

export function SearchResults({ memoryName, q }: { memoryName: string; q: string }): ReactNode {
  const paged = usePaged(["search", memoryName, q], (options) => client.memory.search(memoryName, q, options), {
    pollMs: MEMORY_POLL_MS,
  });
  const empty = (
    <Empty icon={SearchX} title="No file has all of these words">
      <p>Try fewer words, or only the start of one.</p>
    </Empty>
  );
  return (
    <Loaded query={paged} empty={empty}>
      {(matches) => (
        <>
          <h2 className="section-heading">Lines with “{q}”, best first</h2>
          <ol className="stack">
            {[...new Set(matches.map(({ path }) => path))].map((path) => (
              <li key={path} className="card">
                <h3 className="card-heading path">{escapeControls(path)}</h3>
                <Lines memoryName={memoryName} q={q} matches={matches.filter((match) => match.path === path)} />
              </li>
            ))}
          </ol>
          {paged.more}
        </>
      )}
    </Loaded>
  );
}

function Lines({ memoryName, q, matches }: { memoryName: string; q: string; matches: Match[] }): ReactNode {
  return (
    <div className="lines">
      {matches.map(({ path, line, text }) => (
        <Link key={line} href={urls.store(memoryName, "file", { path, line })} data-number={line}>
          <span>{highlighted(escapeControls(text), q)}</span>
        </Link>
      ))}
    </div>
  );
}

/** Highlights the words as they were typed. The search itself also finds them with other accents. */
function highlighted(text: string, q: string): ReactNode {
  const words = q.match(/[\p{L}\p{N}]+/gu);
  if (!words) return text;
  const parts = text.split(new RegExp(`(${words.join("|")})`, "iu")).map((part, key) => ({ part, key }));
  return parts.map(({ part, key }) => (key % 2 === 1 ? <mark key={key}>{part}</mark> : part));
}
