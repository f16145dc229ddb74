-- The browser sessions that were ended before their cookies expired.
CREATE TABLE sign_outs (
  session_id TEXT PRIMARY KEY,
  signed_out_at INTEGER NOT NULL
) STRICT;
