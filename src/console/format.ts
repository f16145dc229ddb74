import { stringifyExactJson } from "../util/exact-json.ts";
import { formatUsd } from "../util/format.ts";

const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export function formatCompact(count: number): string {
  return compact.format(count);
}

export function formatCost(usd: number | null): string {
  return usd === null ? "unknown" : usd === 0 ? "$0" : formatUsd(usd);
}

export function formatShare(share: number): string {
  return `${Math.round(share * 100)}%`;
}

export function formatBytes(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 1024 ** 2 ? `${(bytes / 1024).toFixed(1)} KB` : `${(bytes / 1024 ** 2).toFixed(1)} MB`;
}

const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
] as const;

/** Formats a duration in its largest units: `2 h 5 min`. */
export function formatDuration(seconds: number, units = 2): string {
  const largest = UNITS.findIndex(([, size]) => seconds >= size);
  if (largest < 0) return `${seconds.toFixed(1)} s`;
  return UNITS.map(
    ([name, size], index) => `${Math.floor((seconds % (UNITS[index - 1]?.[1] ?? Infinity)) / size)} ${name}`,
  )
    .slice(largest, largest + units)
    .join(" ");
}

export function asJson(value: unknown): string {
  return stringifyExactJson(value, 2) ?? "";
}
