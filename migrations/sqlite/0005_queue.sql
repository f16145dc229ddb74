-- The next job to start is found here at the same cost, however many jobs wait.
CREATE INDEX jobs_queued ON jobs (priority, run_at, id) WHERE status = 'queued';

-- Whether the queue is paused. There is no row until that has first been set.
CREATE TABLE queues (
  name TEXT PRIMARY KEY,
  paused INTEGER NOT NULL
) STRICT;
