import cronstrue from "cronstrue";

/** Describes a cron rule in words. Returns `undefined` if it cannot, and leaves it to the service to judge the rule. */
export function describeRule(cron: string): string | undefined {
  try {
    return cronstrue.toString(cron.trim(), { use24HourTimeFormat: true });
  } catch {
    return undefined;
  }
}
