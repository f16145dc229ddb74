// Appends events to one job, as one of several processes on a database.

import { JobWriter } from "../../dist/store/jobs/job-writer.js";
import { openStore } from "../../dist/store/store.js";

const [settings, jobId, count] = process.argv.slice(2);
const store = await openStore(JSON.parse(settings));
const writer = new JobWriter(store.database, store.watch, []);
for (let crashes = 0; crashes < Number(count); crashes++) {
  await writer.change(jobId, (draft) => draft.emit("job.started", { crashes }));
}
await store.close();
