-- Times are milliseconds since 1970. JSON is kept as text, so that it comes back exactly as it went in.

CREATE TABLE jobs (
  id TEXT PRIMARY KEY,
  status TEXT NOT NULL,
  title TEXT NOT NULL,
  agent TEXT NOT NULL,
  model TEXT NOT NULL,
  memory TEXT,
  priority INTEGER NOT NULL,
  parent_id TEXT,
  depth INTEGER NOT NULL,
  schedule TEXT,
  steps INTEGER NOT NULL,
  nano_usd INTEGER NOT NULL,
  unpriced INTEGER NOT NULL,
  running_ms INTEGER NOT NULL,
  run_at INTEGER NOT NULL,
  epoch INTEGER NOT NULL,
  lease_until INTEGER,
  renewed_at INTEGER NOT NULL,
  crashes INTEGER NOT NULL,
  failed_attempts INTEGER NOT NULL,
  failing_since INTEGER,
  cut_offs INTEGER NOT NULL,
  misfits INTEGER NOT NULL,
  unread INTEGER NOT NULL,
  last_message INTEGER NOT NULL,
  last_event INTEGER NOT NULL,
  created_at INTEGER NOT NULL,
  started_at INTEGER,
  finished_at INTEGER,
  limits TEXT NOT NULL,
  usage TEXT NOT NULL,
  context TEXT NOT NULL,
  window_state TEXT NOT NULL,
  dropped_thinking TEXT NOT NULL,
  container TEXT,
  forked_from TEXT,
  pause TEXT,
  error TEXT,
  result TEXT,
  output TEXT,
  metadata TEXT NOT NULL
) STRICT;
CREATE INDEX jobs_by_status ON jobs (status, id);
-- With the status, so that a list by both reads only the rows that it gives.
CREATE INDEX jobs_by_agent ON jobs (agent, id, status);
CREATE INDEX jobs_by_memory ON jobs (memory, id, status);
CREATE INDEX jobs_by_parent ON jobs (parent_id, id) WHERE parent_id IS NOT NULL;
CREATE INDEX jobs_by_schedule ON jobs (schedule, id) WHERE schedule IS NOT NULL;
CREATE INDEX jobs_by_finish ON jobs (finished_at, id) WHERE finished_at IS NOT NULL;

-- Apart from `jobs`, whose rows are written several times a step.
CREATE TABLE snapshots (
  job_id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
  snapshot TEXT NOT NULL
) STRICT;

CREATE TABLE idempotency_keys (
  key TEXT PRIMARY KEY,
  request_sha256 TEXT NOT NULL,
  job_id TEXT NOT NULL UNIQUE REFERENCES jobs (id) ON DELETE CASCADE
) STRICT;

CREATE TABLE messages (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  seq INTEGER NOT NULL,
  role TEXT NOT NULL,
  kind TEXT NOT NULL,
  step INTEGER NOT NULL,
  stop_reason TEXT,
  created_at INTEGER NOT NULL,
  content TEXT NOT NULL,
  PRIMARY KEY (job_id, seq)
) STRICT;
CREATE INDEX prompts_by_job ON messages (job_id, seq) WHERE kind = 'prompt';
CREATE INDEX messages_by_step ON messages (job_id, step, seq);

-- Messages from the caller that have not joined the history yet, by the event that told of each.
CREATE TABLE inbox (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  event_seq INTEGER NOT NULL,
  content TEXT NOT NULL,
  PRIMARY KEY (job_id, event_seq)
) STRICT;

CREATE TABLE message_keys (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  key TEXT NOT NULL,
  request_sha256 TEXT NOT NULL,
  PRIMARY KEY (job_id, key)
) STRICT, WITHOUT ROWID;

-- Each window after the first, as it opened. A fork goes on from one of them.
CREATE TABLE windows (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  start INTEGER NOT NULL,
  window_state TEXT NOT NULL,
  PRIMARY KEY (job_id, start)
) STRICT;

CREATE TABLE events (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  seq INTEGER NOT NULL,
  type TEXT NOT NULL,
  created_at INTEGER NOT NULL,
  data TEXT NOT NULL,
  PRIMARY KEY (job_id, seq)
) STRICT, WITHOUT ROWID;
CREATE INDEX responses_by_job ON events (job_id, type, seq) WHERE type = 'model.responded';

-- Messages and events never change, and go only when their job does.
CREATE TRIGGER messages_never_change BEFORE UPDATE ON messages
BEGIN SELECT RAISE(ABORT, 'messages are append-only'); END;
CREATE TRIGGER messages_stay BEFORE DELETE ON messages WHEN EXISTS (SELECT 1 FROM jobs WHERE id = OLD.job_id)
BEGIN SELECT RAISE(ABORT, 'messages are append-only'); END;
CREATE TRIGGER events_never_change BEFORE UPDATE ON events
BEGIN SELECT RAISE(ABORT, 'events are append-only'); END;
CREATE TRIGGER events_stay BEFORE DELETE ON events WHEN EXISTS (SELECT 1 FROM jobs WHERE id = OLD.job_id)
BEGIN SELECT RAISE(ABORT, 'events are append-only'); END;

-- The tool calls of each job's step under way. Their results move into one message when the step ends.
-- A child leaves what came of it in `child_result`, and its parent's next run makes the result from that.
CREATE TABLE calls (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  position INTEGER NOT NULL,
  tool_use_id TEXT NOT NULL,
  name TEXT NOT NULL,
  summary TEXT NOT NULL,
  attempts INTEGER NOT NULL,
  waiting INTEGER NOT NULL,
  decision TEXT,
  child_id TEXT,
  child_result TEXT,
  result TEXT,
  PRIMARY KEY (job_id, tool_use_id)
) STRICT;

-- What was cut from a result before the model got it: its text from the character `start` on.
CREATE TABLE result_remainders (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  step INTEGER NOT NULL,
  tool_use_id TEXT NOT NULL,
  start INTEGER NOT NULL,
  text TEXT NOT NULL,
  PRIMARY KEY (job_id, step, tool_use_id)
) STRICT;

-- The results that the API has cleared, as inferred from its counts, and the first step that went without each.
CREATE TABLE cleared_results (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  message_seq INTEGER NOT NULL,
  tool_use_id TEXT NOT NULL,
  step INTEGER NOT NULL,
  PRIMARY KEY (job_id, message_seq, tool_use_id)
) STRICT, WITHOUT ROWID;

-- The index of `recall`, a row of `passage_words` for each of these. It is filled only when a job searches, and holds
-- no copy of the text.
CREATE TABLE passages (
  id INTEGER PRIMARY KEY,
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  message_seq INTEGER NOT NULL,
  part_id TEXT NOT NULL,
  first_character INTEGER NOT NULL,
  end_character INTEGER NOT NULL,
  UNIQUE (job_id, message_seq, part_id, first_character)
) STRICT;
CREATE VIRTUAL TABLE passage_words USING fts5 (owner, words, tokenize = 'ascii', content = '', contentless_delete = 1);
CREATE TRIGGER passage_words_follow AFTER DELETE ON passages
BEGIN DELETE FROM passage_words WHERE rowid = OLD.id; END;

-- Memory stores and workspaces.
CREATE TABLE spaces (
  id INTEGER PRIMARY KEY,
  kind TEXT NOT NULL,
  name TEXT NOT NULL,
  folded_name TEXT NOT NULL,
  files INTEGER NOT NULL,
  bytes INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  UNIQUE (kind, folded_name)
) STRICT;

-- Kept for good, so that a folder which still has an erased store's files is emptied and not read in again.
CREATE TABLE erased_stores (
  name_sha256 TEXT PRIMARY KEY,
  last_version_id INTEGER NOT NULL
) STRICT;

-- With a `base`, the content is the first `head` bytes of that one, then `bytes`, then its last `tail` bytes.
-- `depth` is the length of the longest chain of such rows that rests on this one.
CREATE TABLE contents (
  sha256 TEXT PRIMARY KEY,
  base TEXT,
  head INTEGER NOT NULL,
  tail INTEGER NOT NULL,
  depth INTEGER NOT NULL,
  bytes BLOB NOT NULL
) STRICT;
CREATE INDEX contents_by_base ON contents (base) WHERE base IS NOT NULL;

-- `job_id` is no reference, because memory outlives the jobs that wrote it. A removal has no hash.
-- A rename is a version at each of its paths, and `other_path` names the other.
CREATE TABLE versions (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  space_id INTEGER NOT NULL REFERENCES spaces (id) ON DELETE CASCADE,
  path TEXT NOT NULL,
  operation TEXT NOT NULL,
  other_path TEXT,
  author TEXT NOT NULL,
  job_id TEXT,
  step INTEGER,
  sha256 TEXT,
  size INTEGER NOT NULL,
  erased INTEGER NOT NULL,
  created_at INTEGER NOT NULL
) STRICT;
CREATE INDEX versions_by_path ON versions (space_id, path, id);
CREATE INDEX versions_by_space ON versions (space_id, id);
CREATE INDEX versions_by_job ON versions (job_id, space_id, id) WHERE job_id IS NOT NULL;
CREATE INDEX versions_by_content ON versions (sha256);

-- The current version of each file that exists.
CREATE TABLE files (
  space_id INTEGER NOT NULL REFERENCES spaces (id) ON DELETE CASCADE,
  path TEXT NOT NULL,
  folded_path TEXT NOT NULL,
  version_id INTEGER NOT NULL,
  sha256 TEXT NOT NULL,
  size INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  PRIMARY KEY (space_id, path)
) STRICT, WITHOUT ROWID;
CREATE INDEX files_by_folded_path ON files (space_id, folded_path);

-- The search index of memory, a row of `file_words` for each of these. A write only marks its row as stale.
CREATE TABLE indexed_files (
  id INTEGER PRIMARY KEY,
  space_id INTEGER NOT NULL REFERENCES spaces (id) ON DELETE CASCADE,
  path TEXT NOT NULL,
  stale INTEGER NOT NULL,
  UNIQUE (space_id, path)
) STRICT;
CREATE INDEX indexed_files_stale ON indexed_files (space_id) WHERE stale = 1;
-- Thousands of words can start with the same few letters, and a search would otherwise merge all their lists.
CREATE VIRTUAL TABLE file_words USING fts5 (owner, words, tokenize = 'ascii', prefix = '3 4');

-- Erasures whose old pages may still be in the write-ahead log, or in the database file that it has not reached yet.
CREATE TABLE erasures (id INTEGER PRIMARY KEY AUTOINCREMENT) STRICT;

-- The version of each memory file that a job last saw or wrote.
CREATE TABLE seen_versions (
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  path TEXT NOT NULL,
  version_id INTEGER NOT NULL,
  PRIMARY KEY (job_id, path)
) STRICT, WITHOUT ROWID;

-- `last_job_id` is no reference, because a schedule outlives its jobs.
CREATE TABLE schedules (
  name TEXT PRIMARY KEY,
  cron TEXT NOT NULL,
  timezone TEXT NOT NULL,
  overlap TEXT NOT NULL,
  revision INTEGER NOT NULL,
  next_run_at INTEGER NOT NULL,
  last_job_id TEXT,
  last_tick TEXT,
  created_at INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  job TEXT NOT NULL
) STRICT;

-- One event for one webhook. The body goes once it is delivered.
CREATE TABLE deliveries (
  id TEXT PRIMARY KEY,
  webhook TEXT NOT NULL,
  job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
  event_seq INTEGER NOT NULL,
  event_type TEXT NOT NULL,
  status TEXT NOT NULL,
  attempts INTEGER NOT NULL,
  failures INTEGER NOT NULL,
  next_attempt_at INTEGER,
  retry_until INTEGER NOT NULL,
  last_error TEXT,
  created_at INTEGER NOT NULL,
  delivered_at INTEGER,
  body TEXT
) STRICT;
CREATE INDEX deliveries_due ON deliveries (webhook, next_attempt_at) WHERE next_attempt_at IS NOT NULL;
CREATE INDEX deliveries_by_status ON deliveries (status, id);
CREATE INDEX deliveries_by_job ON deliveries (job_id, id);

-- Written and emptied to learn whether there is room.
CREATE TABLE probes (padding BLOB NOT NULL) STRICT;
