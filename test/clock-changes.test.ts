import { expect, test } from "vitest";
import { nextTickAfter } from "../src/util/cron.ts";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

const next = (cron, timezone, time) => new Date(nextTickAfter({ cron, timezone }, Date.parse(time))).toISOString();

test.for([
  ["30 2 * * *", "Europe/Berlin", "2027-10-31T01:05Z", "2027-11-01T01:30"],
  ["30 2 * * *", "Europe/Berlin", "2027-03-28T01:05Z", "2027-03-28T01:30"],
  ["30 2 31 10 *", "Europe/Berlin", "2027-01-01T00:00Z", "2027-10-31T00:30"],
  ["30 2 31 10 *", "Europe/Berlin", "2027-10-31T01:05Z", "2028-10-31T01:30"],
  ["30 2 28 3 *", "Europe/Berlin", "2026-04-01T00:00Z", "2027-03-28T01:30"],
  ["* * 2 * * *", "Europe/Berlin", "2027-10-31T01:00Z", "2027-11-01T01:00"],
  ["0 0 29 2 *", "Asia/Kathmandu", "2027-01-01T00:00Z", "2028-02-28T18:15"],
  ["0 7 * * *", "BST", "2027-07-01T00:00Z", "2027-07-01T01:00"],
])("%s in %s, asked at %s, ticks at %s", ([cron, timezone, time, tick]) => {
  expect(next(cron, timezone, time)).toBe(`${tick}:00.000Z`);
});

const RULES = {
  "30 2 * * *": (hour, minute) => hour === 2 && minute === 30,
  "0 0 * * *": (hour, minute) => hour === 0 && minute === 0,
  "15,45 1-3,23 * * *": (hour, minute) => [1, 2, 3, 23].includes(hour) && minute % 30 === 15,
  "0 */2 * * *": (hour, minute) => hour % 2 === 0 && minute === 0,
  "45 * * * *": (_, minute) => minute === 45,
};

/** Each zone has the time of a change, and its offsets in hours before and after. */
test.for([
  ["Europe/Berlin", "2027-10-31T01:00Z", 2, 1],
  ["Europe/Berlin", "2027-03-28T01:00Z", 1, 2],
  ["America/New_York", "2027-11-07T06:00Z", -4, -5],
  ["America/Santiago", "2024-04-07T03:00Z", -3, -4],
  ["America/Santiago", "2024-09-08T04:00Z", -4, -3],
  ["America/Havana", "2024-11-03T05:00Z", -4, -5],
  ["Australia/Lord_Howe", "2027-04-03T15:00Z", 11, 10.5],
  ["Australia/Lord_Howe", "2027-10-02T15:30Z", 10.5, 11],
  ["Antarctica/Troll", "2027-10-31T01:00Z", 2, 0],
  ["Antarctica/Troll", "2027-03-28T01:00Z", 0, 2],
])("in %s around %s, the next tick is the same whenever it is asked for", ([timezone, time, before, after]) => {
  const change = Date.parse(time);
  for (const [cron, matches] of Object.entries(RULES)) {
    const isHourly = cron.split(" ")[1] === "*";
    const ticks = [];
    for (let local = change - 48 * HOUR; local < change + 72 * HOUR; local += 15 * MINUTE) {
      if (!matches(new Date(local).getUTCHours(), new Date(local).getUTCMinutes())) continue;
      const [early, late] = [local - before * HOUR, local - after * HOUR];
      const real = [...(early < change ? [early] : []), ...(late >= change ? [late] : [])];
      ticks.push(...(isHourly ? real : [real[0] ?? early]));
    }
    ticks.sort((a, b) => a - b);
    const moments = Array.from({ length: 25 }, (_, index) => change + (index - 12) * 15 * MINUTE);
    for (const now of [change - 25 * HOUR, change - 1, ...moments]) {
      const expected = new Date(ticks.find((tick) => tick > now)).toISOString();
      expect(next(cron, timezone, new Date(now).toISOString()), `${cron} at ${now}`).toBe(expected);
    }
  }
});
