import { closest } from "fastest-levenshtein";
import type { z } from "zod";
import { abbreviate } from "./text.ts";

export interface Problem {
  path: PropertyKey[];
  message: string;
}

export type Checked<T> = { ok: true; value: T } | ({ ok: false } & Problem);

/** Parses `input`, or finds the one problem that is most useful to report. */
export function check<Schema extends z.ZodType>(schema: Schema, input: unknown): Checked<z.output<Schema>> {
  const parsed = schema.safeParse(input, { error: reword });
  return parsed.success ? { ok: true, value: parsed.data } : { ok: false, ...mainProblem(parsed.error.issues) };
}

/** Gives a line such as `limits.max_steps: Too small: expected number to be >=1.` */
export function describeProblem({ path, message }: Problem, whole: string): string {
  return `${formatPath(path) || whole}: ${message}${/[.?]$/.test(message) ? "" : "."}`;
}

export function formatPath(path: PropertyKey[]): string {
  const parts = path.map((part) => {
    if (typeof part === "number") return `[${part}]`;
    const key = abbreviate(String(part), 200);
    return /^[\w-]+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
  });
  return parts.join("").replace(/^\./, "");
}

function reword(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "invalid_type" && issue.input === undefined)
    return `Required. Give a value of type ${issue.expected}`;
  if (issue.code !== "unrecognized_keys") return undefined;
  const known = Object.keys((issue.inst as z.ZodObject).shape);
  const unknown = abbreviate(issue.keys[0] ?? "", 200);
  return known.length > 0 ? `Unknown key. The nearest known key is "${closest(unknown, known)}"` : "Unknown key";
}

function mainProblem(issues: z.core.$ZodIssue[], prefix: PropertyKey[] = []): Problem {
  // A misspelt key also makes the right one missing, and the misspelling is the cause.
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? (issues[0] as z.core.$ZodIssue);
  const path = [...prefix, ...issue.path];
  if (issue.code === "unrecognized_keys") return { path: [...path, issue.keys[0] ?? ""], message: issue.message };
  if (issue.code === "invalid_key") return mainProblem(issue.issues, path);
  if (issue.code === "invalid_union") {
    const meant = issue.errors.filter((branch) => !branch.some(isOtherKindOfValue));
    if (meant.length === 1 && meant[0]) return mainProblem(meant[0], path);
  }
  return { path, message: issue.message };
}

function isOtherKindOfValue({ code, path }: z.core.$ZodIssue): boolean {
  return path.length === 0 && (code === "invalid_type" || code === "invalid_value");
}
