/** Stands for each value that may not have a series of its own. */
export const OTHER = "other";

/** Lets the first `max` values through, since each value of a label costs memory here and in Prometheus for good. */
export function boundedLabel(max: number): (value: string) => string {
  const seen = new Set<string>();
  return (value) => {
    if (seen.size < max) seen.add(value);
    return seen.has(value) ? value : OTHER;
  };
}
