import { Brain, Undo2 } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { JobView } from "../../client/index.ts";
import { History } from "../memory/history.tsx";
import { client } from "../service.ts";
import { DialogButton } from "../ui/dialog.tsx";
import { Empty } from "../ui/states.tsx";
import { urls } from "../urls.ts";

export function JobMemory({ job: { id, memory: memoryName } }: { job: JobView }): ReactNode {
  if (!memoryName) return <Empty icon={Brain} title="This job runs without memory" />;
  const storeLink = <Link href={urls.store(memoryName)}>{memoryName}</Link>;
  const empty = (
    <Empty icon={Brain} title="This job has written nothing to memory">
      <p>It can read what other jobs left in {storeLink}.</p>
    </Empty>
  );
  return (
    <History memoryName={memoryName} filter={{ job_id: id }} empty={empty}>
      <div className="section-heading">
        <h2>What this job changed in {storeLink}</h2>
        <DialogButton
          icon={Undo2}
          label="Undo all"
          title="Undo what this job wrote?"
          action="Undo"
          submit={() => client.memory.restore(memoryName, { job_id: id }).then(() => navigate(urls.store(memoryName)))}
        >
          <p>Each file that it changed goes back to how it was before. The history keeps every version.</p>
        </DialogButton>
      </div>
    </History>
  );
}
