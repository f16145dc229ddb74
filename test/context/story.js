// A job that reads a long logbook, a page at each step, and then has to report two codes. It saved the first to
// memory. It did not save the second, and has to find that with `recall`. The tests and the benchmark both run it.

import { calls, memory, says, thinking, toolUse } from "../../dist/simulator/index.js";

const CODES = "/memories/codes.md";
const PROGRESS = "/memories/progress.md";
const WORDS = "wind tide swell fog lamp oil rope gull sail mast keel reef buoy crew dawn dusk rain calm".split(" ");

export const taskOf = (pages) => `Read all ${pages} pages of the logbook. Then report the gate code and the safe code.`;

export const configurationOf = (url) => ({ agents: { default: { tools: [{ type: "http", name: "page", url }] } } });

/** 8 KB of text. `planted` has the sentence that each special page hides in its middle. */
export function pageOf(number, planted) {
  const lines = Array.from({ length: 160 }, (_, line) => {
    const words = Array.from({ length: 8 }, (_, place) => WORDS[(number + line * (place + 3) + place) % WORDS.length]);
    return `Entry ${number}-${line}: ${words.join(" ")}.`;
  });
  lines.splice(80, 0, planted[number] ?? "");
  return `Page ${number}\n${lines.join("\n")}`.slice(0, 8192);
}

const wordsOfUser = ({ messages }) =>
  messages
    .flatMap(({ role, content }) => (role === "user" ? content.flatMap((block) => block.text ?? []) : []))
    .join("\n");

export const isAskedForNote = (prompt) => wordsOfUser(prompt).includes("pause the task for a handover");

function pagesRead(prompt) {
  const latest = prompt.results.findLast(({ name }) => name === "page");
  return latest?.input.number ?? Number(/I have read (\d+) pages/.exec(wordsOfUser(prompt))?.[1] ?? 0);
}

/** For a handover and for compaction. It never has a code in it. */
const noteOn = (prompt) => `I have read ${pagesRead(prompt)} pages.`;

export const summarize = (prompt) =>
  `${/Read all \d+ pages/.exec(prompt.task)} ${noteOn(prompt)} ${isAskedForNote(prompt) ? "I was told to pause the task for a handover." : ""}`;

/** The scripted model. It keeps nothing between requests, so it knows only what is in its window. */
export function reader(prompt) {
  const { lastResults, results } = prompt;
  const found = (pattern, among) => among.map(({ text }) => pattern.exec(text)?.[1]).find(Boolean);
  const justRead = lastResults.filter(({ name }) => name === "page");
  const gate = found(/The gate code is (\w+)/, justRead);
  const saving = gate ? [memory({ command: "create", path: CODES, file_text: `The gate code is ${gate}.` })] : [];

  if (isAskedForNote(prompt)) {
    if (lastResults.some(({ input }) => input.path === PROGRESS)) return says(noteOn(prompt));
    return calls(...saving, memory({ command: "create", path: PROGRESS, file_text: noteOn(prompt) }));
  }
  const read = pagesRead(prompt);
  if (read < Number(/Read all (\d+) pages/.exec(prompt.task)[1])) {
    return calls(thinking(`On to page ${read + 1}.`), ...saving, toolUse("page", { number: read + 1 }));
  }
  const recalled = results.filter(({ name }) => name === "recall");
  if (recalled.length === 0) {
    return calls(memory({ command: "view", path: CODES }), toolUse("recall", { query: "safe code" }));
  }
  const remembered = results.filter(({ input }) => input.command === "view");
  return says(
    `Gate ${found(/The gate code is (\w+)/, remembered)}, safe ${found(/The safe code is (\w+)/, recalled)}.`,
  );
}
