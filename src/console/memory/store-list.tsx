import { Brain, Plus } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { StoreView } from "../../client/index.ts";
import { formatCount } from "../../util/format.ts";
import { formatBytes } from "../format.ts";
import { DialogButton } from "../ui/dialog.tsx";
import { Field } from "../ui/form.tsx";
import { PageHeading } from "../ui/page.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Age } from "../ui/time.tsx";
import { urls } from "../urls.ts";
import { useStores } from "./queries.ts";

export function StoreList(): ReactNode {
  const empty = (
    <Empty icon={Brain} title="No memory stores yet">
      <p>An agent's first job makes its store. Make one yourself to give the agent notes to start from.</p>
    </Empty>
  );
  return (
    <>
      <PageHeading title="Memory" subtitle="A store is a folder of files that outlives its jobs.">
        <DialogButton
          icon={Plus}
          label="New store"
          title="New memory store"
          action="Write its first file"
          submit={async ({ name = "" }) => navigate(urls.store(name, "new"))}
        >
          <Field label="Name" hint="Letters, digits and . _ @ -">
            <input name="name" required pattern="[A-Za-z0-9][A-Za-z0-9._@\-]{0,127}" />
          </Field>
        </DialogButton>
      </PageHeading>
      <Loaded query={useStores()} empty={empty}>
        {(stores) => <StoreTable stores={stores} />}
      </Loaded>
    </>
  );
}

function StoreTable({ stores }: { stores: StoreView[] }): ReactNode {
  return (
    <div className="card">
      <table className="table" aria-label="Memory stores">
        <thead>
          <tr>
            <th>Store</th>
            <th className="number">Files</th>
            <th className="number">Size</th>
            <th className="number">Changed</th>
          </tr>
        </thead>
        <tbody>
          {stores.map(({ name, files, size, updated_at }) => (
            <tr key={name}>
              <td className="main">
                <Link className="row-link" href={urls.store(name)}>
                  {name}
                </Link>
              </td>
              <td className="number" data-unit={files === 1 ? "file" : "files"}>
                {formatCount(files)}
              </td>
              <td className="number">{formatBytes(size)}</td>
              <td className="number muted">
                <Age time={updated_at} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
