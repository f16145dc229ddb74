import { ChevronRight, File, Folder } from "lucide-react";
import { type ReactNode, useMemo, useState } from "react";
import { Link } from "wouter";
import { formatCount } from "../../util/format.ts";
import { escapeControls } from "./plain.tsx";

const ENTRIES = 200;
/** With more files than this, folders start closed. */
const FEW_FILES = 20;

interface TreeProps {
  paths: string[];
  current: string | undefined;
  hrefOf(path: string): string;
}

export function FileTree(props: TreeProps): ReactNode {
  return (
    <nav className="tree" aria-label="Files">
      <Entries {...props} prefix="" startsOpen={props.paths.length <= FEW_FILES} />
    </nav>
  );
}

interface FolderProps extends TreeProps {
  /** Every one of the paths starts with this prefix. */
  prefix: string;
  startsOpen: boolean;
}

/** Folders come first, and their names end in a slash. */
function entriesOf(paths: string[], prefix: string): [name: string, paths: string[]][] {
  const entries = new Map<string, string[]>();
  for (const path of paths) {
    const name = path.slice(prefix.length, path.indexOf("/", prefix.length) + 1 || undefined);
    entries.get(name)?.push(path) ?? entries.set(name, [path]);
  }
  return [...entries].sort(([a], [b]) => Number(b.endsWith("/")) - Number(a.endsWith("/")));
}

function Entries(props: FolderProps): ReactNode {
  const { paths, prefix, current, hrefOf } = props;
  const entries = useMemo(() => entriesOf(paths, prefix), [paths, prefix]);
  const [shown, setShown] = useState(ENTRIES);
  const listed = entries.filter(([, inside], index) => index < shown || inside.includes(current ?? ""));
  return (
    <ul>
      {listed.map(([name, inside]) => (
        <li key={name}>
          {name.endsWith("/") ? (
            <Subfolder {...props} name={name.slice(0, -1)} paths={inside} prefix={prefix + name} />
          ) : (
            <Link href={hrefOf(prefix + name)} aria-current={prefix + name === current && "page"}>
              <File /> <span>{escapeControls(name)}</span>
            </Link>
          )}
        </li>
      ))}
      {entries.length > shown && (
        <li>
          <button type="button" className="muted" onClick={() => setShown(shown + 5 * ENTRIES)}>
            Show more of {formatCount(entries.length)}
          </button>
        </li>
      )}
    </ul>
  );
}

function Subfolder({ name, ...props }: FolderProps & { name: string }): ReactNode {
  const [chosen, choose] = useState<boolean>();
  const isOpen = chosen ?? (props.startsOpen || Boolean(props.current?.startsWith(props.prefix)));
  return (
    <>
      <button type="button" aria-expanded={isOpen} onClick={() => choose(!isOpen)}>
        <Folder /> <span>{escapeControls(name)}</span> <small>{formatCount(props.paths.length)}</small>
        <ChevronRight className="chevron" />
      </button>
      {isOpen && <Entries {...props} />}
    </>
  );
}
