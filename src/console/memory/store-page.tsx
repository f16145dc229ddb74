import { FilePlus, History as HistoryIcon, Search } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { FileView } from "../../client/index.ts";
import { counted } from "../../util/format.ts";
import { formatBytes } from "../format.ts";
import { hasCode } from "../service.ts";
import { FileTree } from "../ui/file-tree.tsx";
import { Form } from "../ui/form.tsx";
import { PageHeading } from "../ui/page.tsx";
import { Empty, Loaded, NotFound } from "../ui/states.tsx";
import { urls, useQueryParams } from "../urls.ts";
import { Editor } from "./editor.tsx";
import { History } from "./history.tsx";
import { MemoryFile } from "./memory-file.tsx";
import { useFiles } from "./queries.ts";
import { SearchResults } from "./search.tsx";

interface Props {
  memoryName: string;
  tab: string | undefined;
}

const NO_FILES: FileView[] = [];

export function StorePage({ memoryName, tab }: Props): ReactNode {
  const query = useFiles(memoryName);
  // A store exists only once it has a file. A failed query has no `error` while it is retried, so its count is used.
  const isNewStore = tab === "new" && !query.data && (hasCode(query.error, "not_found") || query.errorUpdateCount > 0);
  const missing = (
    <NotFound title="There is no such memory store" back={["All stores", urls.stores]}>
      It may have been erased. <Link href={urls.store(memoryName, "new")}>Write a file</Link> to make it.
    </NotFound>
  );
  return (
    <Loaded query={isNewStore ? { ...query, data: NO_FILES, error: null } : query} missing={missing}>
      {(files) => <Store memoryName={memoryName} tab={tab} files={files} />}
    </Loaded>
  );
}

function Store({ memoryName, tab, files }: Props & { files: FileView[] }): ReactNode {
  const { path, q = "" } = useQueryParams();
  const paths = useMemo(() => files.map((file) => file.path), [files]);
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const subtitle = (
    <>
      <span>
        {counted(files.length, "file")}, {formatBytes(bytes)}
      </span>
      <Link href={urls.jobs({ memory: memoryName })}>Jobs that use it</Link>
    </>
  );
  return (
    <>
      <PageHeading title={memoryName} breadcrumbs={[["Memory", urls.stores]]} subtitle={subtitle}>
        <Link className="button" href={urls.store(memoryName)}>
          <HistoryIcon /> All changes
        </Link>
        <Link className="button" href={urls.store(memoryName, "new")}>
          <FilePlus /> New file
        </Link>
      </PageHeading>
      <div className="split">
        <div className="card stack side">
          <Form
            className="search"
            onValues={({ q }) => navigate(urls.store(memoryName, q?.trim() ? "search" : "", { q }))}
          >
            <Search />
            <input name="q" type="search" aria-label="Search this store" placeholder="Search" defaultValue={q} />
          </Form>
          <FileTree paths={paths} current={path} hrefOf={(to) => urls.store(memoryName, "file", { path: to })} />
          {paths.length === 0 && <p className="muted">No files</p>}
        </div>
        <div className="stack">
          {tab === "new" ? (
            <Editor memoryName={memoryName} />
          ) : tab === "search" ? (
            <SearchResults memoryName={memoryName} q={q} />
          ) : path ? (
            <MemoryFile
              key={path}
              memoryName={memoryName}
              path={path}
              tab={tab}
              file={files.find((file) => file.path === path)}
            />
          ) : (
            <Changes memoryName={memoryName} />
          )}
        </div>
      </div>
    </>
  );
}

function Changes({ memoryName }: { memoryName: string }): ReactNode {
  const empty = (
    <Empty icon={HistoryIcon} title="Nothing has been written here yet">
      <p>
        What jobs save shows up here. You can <Link href={urls.store(memoryName, "new")}>write a file</Link> for them to
        find.
      </p>
    </Empty>
  );
  return (
    <History memoryName={memoryName} filter={{}} empty={empty}>
      <h2 className="section-heading">Latest changes</h2>
    </History>
  );
}
