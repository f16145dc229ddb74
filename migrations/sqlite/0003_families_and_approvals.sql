-- What the caller chose for the memory of the job's family. Older jobs have no record of that.
ALTER TABLE jobs ADD COLUMN memory_choice TEXT;

-- These let a parent's pause follow one child's change without reading all the other children.
ALTER TABLE jobs ADD COLUMN awaited_children INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN waits_for_person INTEGER NOT NULL DEFAULT 0;
CREATE INDEX calls_awaiting_child ON calls (job_id, child_id) WHERE child_id IS NOT NULL AND child_result IS NULL;
UPDATE jobs SET
  awaited_children = (
    SELECT count(*) FROM calls WHERE job_id = jobs.id AND child_id IS NOT NULL AND child_result IS NULL
  ),
  waits_for_person = CASE WHEN pause LIKE '{"reason":"children",%"paused_children":[]}' THEN 0 ELSE 1 END
WHERE status = 'paused';
CREATE INDEX jobs_waiting ON jobs (id) WHERE waits_for_person = 1;
CREATE INDEX jobs_waiting_by_parent ON jobs (parent_id, id) WHERE waits_for_person = 1;

-- A call's decision is used up when the call starts, and the messages of its approvals must last until its result.
ALTER TABLE calls ADD COLUMN approval_message TEXT;

-- The pause that the log last warned of, as one that holds up the schedule.
ALTER TABLE schedules ADD COLUMN warned_of TEXT;
CREATE INDEX schedules_due ON schedules (next_run_at);
