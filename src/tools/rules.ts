import { closest } from "fastest-levenshtein";
import { DEFAULT_RULES, type ToolSetConfig } from "../config/tool-config.ts";
import type { ModuleTool } from "./define-tool.ts";
import type { Rules } from "./tool.ts";

const WILDCARD = "*";

/** The entry's rule for a tool with these names wins over the tool's `own` rule, which wins over the default. */
export function rulesFor(
  entry: ToolSetConfig,
  names: string[],
  own: Pick<ModuleTool, "approval" | "onCrash" | "timeoutSeconds"> = {},
): Rules {
  const pick = <Value extends string | number | boolean>(given?: Value | Record<string, Value>): Value | undefined =>
    typeof given === "object" ? given[names.find((name) => Object.hasOwn(given, name)) ?? WILDCARD] : given;
  return {
    approval: pick(entry.approval) ?? own.approval ?? DEFAULT_RULES.approval,
    onCrash: pick(entry.on_crash) ?? own.onCrash ?? DEFAULT_RULES.on_crash,
    timeoutMs: (pick(entry.timeout_seconds) ?? own.timeoutSeconds ?? DEFAULT_RULES.timeout_seconds) * 1000,
  };
}

export function isAllowed({ allow }: ToolSetConfig, names: string[]): boolean {
  return !allow || allow.some((name) => name === WILDCARD || names.includes(name));
}

export interface UnknownName {
  key: keyof ToolSetConfig;
  message: string;
}

/** Finds the names in an entry that none of its tools has. */
export function unknownNames(entry: ToolSetConfig, known: string[]): UnknownName[] {
  return (["approval", "allow", "on_crash", "timeout_seconds"] as const).flatMap((key) => {
    const given = entry[key];
    const names = Array.isArray(given) ? given : typeof given === "object" ? Object.keys(given) : [];
    return names
      .filter((name) => name !== WILDCARD && !known.includes(name))
      .map((name) => {
        const hint = known.length > 0 ? ` The nearest is ${JSON.stringify(closest(name, known))}.` : "";
        return { key, message: `\`${key}\` names ${JSON.stringify(name)}, which is none of its tools.${hint}` };
      });
  });
}
