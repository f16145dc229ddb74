/** None of these is an IANA name. Node takes each for one of its meanings, and often not for the best known. */
const AMBIGUOUS = new Map([
  ["ACT", ["Australia/Sydney", "Australia/Darwin", "America/Rio_Branco"]],
  ["AET", ["Australia/Sydney", "Australia/Brisbane"]],
  ["ART", ["America/Argentina/Buenos_Aires", "Africa/Cairo"]],
  ["AST", ["America/Halifax", "America/Puerto_Rico", "Asia/Riyadh", "America/Anchorage"]],
  ["BST", ["Europe/London", "Asia/Dhaka", "Pacific/Bougainville"]],
  ["CST", ["America/Chicago", "America/Mexico_City", "Asia/Shanghai", "America/Havana"]],
  ["ECT", ["Europe/Paris", "America/Guayaquil"]],
  ["IST", ["Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"]],
  ["MIT", ["Pacific/Marquesas", "Pacific/Apia"]],
  ["NST", ["America/St_Johns", "Pacific/Auckland"]],
  ["PST", ["America/Los_Angeles", "Asia/Manila"]],
  ["SST", ["Asia/Singapore", "Pacific/Pago_Pago", "Pacific/Guadalcanal"]],
  ["VST", ["America/Caracas", "Asia/Ho_Chi_Minh"]],
]);

export function isTimeZone(timeZone: string): boolean {
  try {
    // Newer versions of Node also take offsets, which a stored schedule must not depend on.
    return /^[a-z]/i.test(timeZone) && Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

/** Says which zones the name may mean, if it is an abbreviation for several. */
export function describeAmbiguity(timeZone: string): string | undefined {
  const zones = AMBIGUOUS.get(timeZone.toUpperCase());
  if (!zones) return undefined;
  const choices = new Intl.ListFormat("en-GB", { type: "disjunction" }).format(zones);
  return `${timeZone} is ambiguous: it may mean ${choices}. Give the IANA name of your zone.`;
}
