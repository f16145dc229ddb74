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
import { Empty, Loaded, Missing } from "../ui/states.tsx";
import { places, useAddressQuery } from "../urls.ts";
import { Editor } from "./editor.tsx";
import { History } from "./history.tsx";
import { MemoryFile } from "./memory-file.tsx";
import { useFiles } from "./queries.ts";
import { SearchResults } from "./search.tsx";

interface Props {
  store: string;
  tab: string | undefined;
}

const NO_FILES: FileView[] = [];

export function StorePage({ store, tab }: Props): ReactNode {
  const query = useFiles(store);
  // A store comes to be with its first file. A query that has failed has no error while it is tried again.
  const isUnborn = tab === "new" && !query.data && (hasCode(query.error, "not_found") || query.errorUpdateCount > 0);
  const missing = (
    <Missing title="There is no such memory store" back={["All stores", places.stores]}>
      It may have been erased. <Link href={places.store(store, "new")}>Write a file</Link> to make it.
    </Missing>
  );
  return (
    <Loaded query={isUnborn ? { ...query, data: NO_FILES, error: null } : query} missing={missing}>
      {(files) => <Store store={store} tab={tab} files={files} />}
    </Loaded>
  );
}

function Store({ store, tab, files }: Props & { files: FileView[] }): ReactNode {
  const { path, q = "" } = useAddressQuery();
  const paths = useMemo(() => files.map((file) => file.path), [files]);
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const lead = (
    <>
      <span>
        {counted(files.length, "file")}, {formatBytes(bytes)}
      </span>
      <Link href={places.jobs({ memory: store })}>Jobs that use it</Link>
    </>
  );
  return (
    <>
      <PageHeading title={store} crumbs={[["Memory", places.stores]]} lead={lead}>
        <Link className="button" href={places.store(store)}>
          <HistoryIcon /> All changes
        </Link>
        <Link className="button" href={places.store(store, "new")}>
          <FilePlus /> New file
        </Link>
      </PageHeading>
      <div className="split">
        <div className="card side">
          <Form
            className="search"
            onValues={({ q }) => navigate(places.store(store, q?.trim() ? "search" : "", { q }))}
          >
            <Search />
            <input name="q" type="search" aria-label="Search this store" placeholder="Search" defaultValue={q} />
          </Form>
          <FileTree paths={paths} current={path} hrefOf={(to) => places.store(store, "file", { path: to })} />
          {paths.length === 0 && <p className="muted">No files</p>}
        </div>
        <div>
          {tab === "new" ? (
            <Editor store={store} />
          ) : tab === "search" ? (
            <SearchResults store={store} q={q} />
          ) : path ? (
            <MemoryFile
              key={path}
              store={store}
              path={path}
              tab={tab}
              file={files.find((file) => file.path === path)}
            />
          ) : (
            <Changes store={store} />
          )}
        </div>
      </div>
    </>
  );
}

function Changes({ store }: { store: string }): ReactNode {
  const empty = (
    <Empty icon={HistoryIcon} title="Nothing has been written here yet">
      <p>
        What jobs save shows up here. You can <Link href={places.store(store, "new")}>write a file</Link> for them to
        find.
      </p>
    </Empty>
  );
  return (
    <History store={store} filter={{}} empty={empty}>
      <h2 className="section-heading">Latest changes</h2>
    </History>
  );
}
