-- The browser sessions that were ended before their cookies expired.
CREATE TABLE sign_outs (
  session_id text COLLATE "C" PRIMARY KEY,
  signed_out_at bigint NOT NULL
);
