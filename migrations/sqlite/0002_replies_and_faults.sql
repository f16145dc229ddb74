-- A response as it came, where `content` holds a repaired one.
ALTER TABLE messages ADD COLUMN received TEXT;

-- Model calls in a row that failed and may have been paid for.
ALTER TABLE jobs ADD COLUMN paid_failures INTEGER NOT NULL DEFAULT 0;

-- Workers that died while the job had a call of a module tool under way, or of an error from one.
ALTER TABLE jobs ADD COLUMN tool_crashes TEXT;
