// The job that every contender runs: each step but the last reads one page of 8 KB.

import { randomStream } from "../../test/chaos/random.js";

export const MODEL = "claude-opus-5-5";
export const PAGE_BYTES = 8192;

// Made-up words, since a database would compress a repeated line to almost nothing.
const random = randomStream(1, "page");
const WORDS = Array.from({ length: 400 }, () =>
  random()
    .toString(36)
    .slice(2, 4 + random() * 7),
);
const TEXT = Array.from({ length: PAGE_BYTES / 2 }, (_, index) => random.pick(WORDS) + (index % 14 ? " " : ".\n")).join(
  "",
);

export const pageOf = (number) => `Page ${number}\n${TEXT.slice(0, PAGE_BYTES)}`.slice(0, PAGE_BYTES);

/** The task and the ids of its calls say all that the mock needs, so that it can go by the end of a request. */
export const taskOf = (name, steps) => `Read the log. [job ${name}_${steps}]`;
export const callIdOf = (name, steps, step) => `toolu_${name}_${steps}_${step}`;

export const readPage = {
  name: "read_page",
  description: "Gives one page of the log.",
  input_schema: { type: "object", properties: { number: { type: "integer" } }, required: ["number"] },
  parse: (input) => input,
  run: ({ number }) => pageOf(number),
};

let named = 0;

/** Runs `count` jobs, `atOnce` at a time. */
export async function runJobs({ count, atOnce = 1 }, runOne) {
  let started = 0;
  const lane = async () => {
    while (started++ < count) await runOne(`j${process.pid}x${++named}`);
  };
  await Promise.all(Array.from({ length: atOnce }, lane));
}
