import { explainCertificate } from "../../util/certificates.ts";
import { codeOf, messageOf } from "../../util/errors.ts";
import { TimeoutError } from "../../util/timing.ts";

/** Says why the queue cannot be used. Anyone may read the message at `/readyz`, so it names no address. */
export interface QueueFault {
  /** A fault of the kind `setting` lasts until REDIS_URL is changed. */
  kind: "setting" | "unreachable" | "refused" | "paused";
  message: string;
}

const HOW_TO_TRUST = "Start Longhaul with NODE_EXTRA_CA_CERTS set to that authority's file. It is not read from .env.";
const PASSWORD_FORM = "Write it as redis://[user]:PASSWORD@host, with special characters percent-encoded (@ as %40).";

const REMEDIES: [RegExp, string][] = [
  [/\bOOM\b/, "It is out of memory. Raise its maxmemory, or free some."],
  [/READONLY|MASTERDOWN/, "It is a read-only replica. Point REDIS_URL at the primary."],
  [
    /NOPERM|can't (run|access)|ACL failure/,
    "Allow its user the keys ~longhaul:*, the channels &longhaul:*, and +@all -@dangerous +info.",
  ],
  [/unknown (redis )?command/i, "The queue needs that command, and Lua scripts. Enable it in Redis."],
  [/MISCONF/, "It cannot save to its disk. Make room there, or turn its persistence off."],
  [/NOREPLICAS/, "Bring its replicas back, or lower min-replicas-to-write."],
  [/CLUSTERDOWN|^(MOVED|ASK|TRYAGAIN) /, "No node of the cluster serves the queue's slot now. See CLUSTER INFO."],
  [/CROSSSLOT|SELECT is not allowed/, "It has become a cluster since this process started. Restart Longhaul."],
  [/WRONGTYPE/, "Another program uses keys under longhaul:. Give Longhaul a database number of its own."],
];

/** An error that is a reply shows that Redis can be reached. */
export function isReply(error: unknown): boolean {
  return error instanceof Error && error.name === "ReplyError";
}

export function explainFault(error: unknown, { tls }: { tls: boolean }): QueueFault {
  // A script's error ends with its hash and line, which help nobody.
  const text = messageOf(error).replace(/\.? script: \w+, on @user_script.*|\.$/, "");
  if (/WRONGPASS|NOAUTH|invalid password/i.test(text)) {
    const what = /NOAUTH/.test(text) ? "wants a password, and none is given" : "refused the password";
    return { kind: "setting", message: `Redis ${what} (${text.split(" ")[0]}). ${PASSWORD_FORM}` };
  }
  if (/DB index is out of range/.test(text)) {
    return { kind: "setting", message: `Redis refused the database number (${text}). Give a lower one.` };
  }
  if (isReply(error)) {
    const remedy = REMEDIES.find(([pattern]) => pattern.test(text))?.[1] ?? "See its log.";
    return { kind: "refused", message: `Redis refuses the queue's commands (${text}). ${remedy}` };
  }
  const certificate = explainCertificate(error, HOW_TO_TRUST);
  if (certificate) return { kind: "refused", message: `Redis's ${certificate}` };

  const cause = error instanceof TimeoutError ? "no answer" : (codeOf(error) ?? text);
  const mayBeScheme = /^(no answer|ECONNRESET|EPIPE|ERR_SSL_)/.test(cause);
  const hint = tls ? " If it has no TLS, use redis://." : " If it wants TLS, use rediss://.";
  return { kind: "unreachable", message: `Redis cannot be reached (${cause}).${mayBeScheme ? hint : ""}` };
}
