import { CronExpressionParser } from "cron-parser";

const DAY_MS = 24 * 3600 * 1000;

export interface Rule {
  cron: string;
  timezone: string;
}

/** At the time `at`, a zone's offset from UTC goes from `before` to `after`. All are in milliseconds. */
interface ClockChange {
  at: number;
  before: number;
  after: number;
}

/**
 * A rule for every hour goes by real time when the clocks change. Any other runs once for each time that it names:
 * at the first of two that are the same, and as late as the clock has jumped for one that is skipped.
 *
 * cron-parser does so only when it steps over a change, and not when it starts inside one, as a tick after downtime
 * does. So it is given local times alone, and the changes are worked out here.
 */
export function nextTickAfter({ cron, timezone }: Rule, time: number): number {
  const rule = CronExpressionParser.parse(cron, { tz: "UTC" });
  const namesHours = rule.fields.hour.values.length < 24;
  const offsetAt = offsetsOf(timezone);
  const nextWith = (offset: number, after: number): number => {
    rule.reset(new Date(after + offset));
    return rule.next().getTime() - offset;
  };

  for (let from = time; ; ) {
    const { at, before, after } = changeWithinDayOf(from, offsetAt);
    const jump = namesHours ? after - before : 0;
    const onOldClock = nextWith(before, from);
    const onNewClock = nextWith(after, Math.max(from, at + Math.max(0, -jump) - 1));
    const tick = onOldClock < at + Math.max(0, jump) ? Math.min(onOldClock, onNewClock) : onNewClock;
    if (tick <= from + DAY_MS) return tick;
    // The offsets are known for one day only, so a later tick is worked out again from nearer to it.
    from = Math.max(from + DAY_MS, tick - DAY_MS);
  }
}

/** If the clocks do not change within a day of `time`, both offsets are the same. */
function changeWithinDayOf(time: number, offsetAt: (time: number) => number): ClockChange {
  let [early, late] = [time - DAY_MS, time + DAY_MS];
  const [before, after] = [offsetAt(early), offsetAt(late)];
  if (before === after) return { at: time, before, after };
  while (late - early > 1) {
    const middle = Math.floor((early + late) / 2);
    if (offsetAt(middle) === before) early = middle;
    else late = middle;
  }
  return { at: late, before, after };
}

function offsetsOf(timeZone: string): (time: number) => number {
  const format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  return (time) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(time)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  };
}
