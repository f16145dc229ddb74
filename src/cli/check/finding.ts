type Subject = "settings" | "agents" | "store" | "memory" | "queue" | "key" | "model" | "tools" | "mcp" | "service";

/** A finding is one line of the check. Unless it is `ok`, its message says how to fix the problem. */
export interface Finding {
  subject: Subject;
  /** A check is `skipped` when an earlier failure kept it from being tried. */
  status: "ok" | "warning" | "failed" | "skipped";
  message: string;
}

export function findingsOn(subject: Subject): Record<Finding["status"], (message: string) => Finding> {
  const as = (status: Finding["status"]) => (message: string) => ({ subject, status, message });
  return { ok: as("ok"), warning: as("warning"), failed: as("failed"), skipped: as("skipped") };
}
