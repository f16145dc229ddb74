// What processes have used, by Linux's own accounts.

import { readdirSync, readFileSync } from "node:fs";

const MS_PER_TICK = 10;

function statOf(pid) {
  const text = readFileSync(`/proc/${pid}/stat`, "utf8");
  const fields = text
    .slice(text.lastIndexOf(")") + 2)
    .split(" ")
    .map(Number);
  return { parent: fields[1], ticks: fields.slice(11, 15).reduce((sum, ticks) => sum + ticks) };
}

/** User and system time of all threads of these processes and of their children, living or not. */
export function cpuMs(...pids) {
  let ticks = 0;
  for (const name of readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
    try {
      const stat = statOf(name);
      if (pids.includes(Number(name)) || pids.includes(stat.parent)) ticks += stat.ticks;
    } catch {
      // It has just ended.
    }
  }
  return ticks * MS_PER_TICK;
}

function statusMb(pid, field) {
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;
}

export const memoryMb = (pid) => statusMb(pid, "VmRSS");
export const peakMemoryMb = (pid) => statusMb(pid, "VmHWM");
