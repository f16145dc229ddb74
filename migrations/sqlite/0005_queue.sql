-- The next job to start is found here at the same cost, however many jobs wait.
-- Without the status in front, SQLite would choose jobs_by_status and sort every queued job.
CREATE INDEX jobs_queued ON jobs (status, priority, run_at, id) WHERE status = 'queued';

-- Whether the queue is paused. There is no row until that has first been set.
CREATE TABLE queues (
  name TEXT PRIMARY KEY,
  paused INTEGER NOT NULL
) STRICT;
