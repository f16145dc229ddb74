import cronstrue from "cronstrue";

/** A cron rule in words. It gives nothing for one that it cannot read, which is for the service to judge. */
export function describeRule(cron: string): string | undefined {
  try {
    return cronstrue.toString(cron.trim(), { use24HourTimeFormat: true });
  } catch {
    return undefined;
  }
}
