-- A response as it came, where `content` holds a repaired one.
ALTER TABLE messages ADD COLUMN received text;

-- Model calls in a row that failed and may have been paid for.
ALTER TABLE jobs ADD COLUMN paid_failures bigint NOT NULL DEFAULT 0;

-- Counts, as JSON, the workers that died of an error from a module tool of the job, or during a call to one.
ALTER TABLE jobs ADD COLUMN tool_crashes text;
