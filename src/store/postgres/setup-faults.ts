import { explainCertificate } from "../../util/certificates.ts";
import { codeOf, messageOf } from "../../util/errors.ts";

const HOW_TO_TRUST =
  "Add sslrootcert=FILE to the address's query, with that authority's certificate. " +
  "sslmode=no-verify encrypts without checking who answers.";
const PASSWORD_FORM =
  "Give the password in the address with special characters percent-encoded (@ as %40), or in PGPASSWORD.";

/** Each pattern is matched against the error's code and message. A pooler gives all of its errors the code 08P01. */
const FAULTS: [pattern: RegExp, cause: string, remedy: string][] = [
  [
    /^28000 .*(no encryption|SSL off)|(SSL|TLS)( connection is)? required|connection is insecure/i,
    "Postgres does not let this host in without TLS",
    "Add sslmode=verify-full to the address's query, or allow the host in pg_hba.conf.",
  ],
  [/^28000 .*pg_hba/, "Postgres does not let this host in", "Allow the host and the user in pg_hba.conf."],
  [/no PostgreSQL user name/, "The address names no user", "Write it as postgres://user@host/database."],
  [
    /^28|^08P01 .*(authentication failed|no such user)/,
    "Postgres refused the user or the password",
    `Check both. ${PASSWORD_FORM}`,
  ],
  [/^3D000|^08P01 no such database/, "Postgres has no such database", "Create it, and Longhaul makes its tables."],
  [/^42501/, "The user lacks a right in Postgres", "It needs CONNECT and CREATE on the database."],
  [/does not support SSL/, "Postgres has no TLS", "Turn it on there, or use sslmode=disable."],
  [/^08P01 .*statement pooling/, "The pooler is in statement mode", "Set its pool_mode to transaction."],
  [
    /^08P01 unsupported startup parameter/,
    "The pooler refuses a part of the address",
    "Take it out, or list it in the pooler's ignore_startup_parameters.",
  ],
  [/^E\w+ .*, open '/, "A file that the address names cannot be read", "Correct sslrootcert, sslcert or sslkey."],
];

/**
 * Gives the cause and the remedy for an error of the driver that a retry would not change. No part of the address is
 * repeated, since it may hold a password.
 */
export function explainSetupFault(error: unknown): string | undefined {
  const certificate = explainCertificate(error, HOW_TO_TRUST);
  if (certificate) return `Postgres's ${certificate}`;
  const message = messageOf(error);
  if (/client password must be|empty password returned/.test(message)) {
    return `Postgres wants a password, and none is given. ${PASSWORD_FORM}`;
  }
  const [, cause, remedy] = FAULTS.find(([pattern]) => pattern.test(`${codeOf(error)} ${message}`)) ?? [];
  return cause && `${cause} (${message}). ${remedy}`;
}
