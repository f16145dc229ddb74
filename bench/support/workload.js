// The job that every contender runs: each step but the last reads one page of 8 KB.

export const MODEL = "claude-opus-5-5";
export const PAGE_BYTES = 8192;

const LINE = 'The keeper noted "wind from the west" and trimmed the lamp before the fog came in at dusk.\n';
const TEXT = LINE.repeat(Math.ceil(PAGE_BYTES / LINE.length));

export const pageOf = (number) => `Page ${number}\n${TEXT}`.slice(0, PAGE_BYTES);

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

/** Runs `count` jobs, `atOnce` at a time. */
export async function runJobs({ count, atOnce = 1 }, runOne) {
  let started = 0;
  const lane = async () => {
    while (started < count) await runOne(`j${process.pid}x${++named}`, started++);
  };
  await Promise.all(Array.from({ length: atOnce }, lane));
}

let named = 0;
