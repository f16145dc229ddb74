export type Subject =
  "settings" | "agents" | "store" | "memory" | "queue" | "key" | "model" | "tools" | "mcp" | "service";

/** One line of the check. Unless it is `ok`, its message says how to mend it. */
export interface Finding {
  subject: Subject;
  /** `skipped` could not be tried, because of an earlier failure. */
  status: "ok" | "warning" | "failed" | "skipped";
  message: string;
}

export function findingsOn(subject: Subject): Record<Finding["status"], (message: string) => Finding> {
  const withStatus = (status: Finding["status"]) => (message: string) => ({ subject, status, message });
  return {
    ok: withStatus("ok"),
    warning: withStatus("warning"),
    failed: withStatus("failed"),
    skipped: withStatus("skipped"),
  };
}
