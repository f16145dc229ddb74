import {
  type Block,
  calls,
  editor,
  memory,
  type Prompt,
  type Reply,
  says,
  type ToolResult,
  text,
} from "../simulator/index.ts";
import { formatCount } from "../util/format.ts";
import { LASTING_NOTES, reportPath } from "./job.ts";

const LASTING_PATH = `/memories/${LASTING_NOTES}`;

/**
 * The demo's scripted model. It keeps nothing between requests and is given only the edited prompt, so what has been
 * cleared is gone for it, unless it saved a note.
 */
export function surveyor(prompt: Prompt): Reply {
  const reports = Number(/^Read the (\d+) inspection reports/.exec(prompt.task)?.[1]);
  if (!reports) return says("I am a simulated model, and know only the demo's task. Use `npm start` for the real one.");
  const notes = /\/memories\/job_\w+\.md/.exec(prompt.system)?.[0];
  const { results, lastResults } = prompt;

  if (notes && prompt.turn === 0)
    return calls(text("First, what do I remember?"), memory({ command: "view", path: "/memories" }));
  if (prompt.turn === 1 && lastResults[0]?.text.includes(LASTING_PATH)) {
    return calls(text("An earlier job left notes."), memory({ command: "view", path: LASTING_PATH }));
  }

  const summary = results.find(({ input }) => input.path === "summary.md");
  if (summary) return says(answer(findingsIn(summary.input.file_text), reports));

  const read = results.filter(isReport).length;
  if (read < reports) {
    const next = editor({ command: "view", path: reportPath(read + 1) });
    return calls(...(notes && prompt.clearingSoon ? saveFindings(prompt, notes) : []), next);
  }
  if (!notes) return calls(writeSummary(results.filter(isReport).flatMap((result) => findingsIn(result.text))));

  const readBack = lastResults.find(({ input }) => input.command === "view" && input.path === notes);
  if (!readBack) return calls(...saveFindings(prompt, notes), memory({ command: "view", path: notes }));
  const findings = findingsIn(readBack.text);
  return calls(
    writeSummary(findings),
    memory({ command: "create", path: LASTING_PATH, file_text: asList("Repairs that the stations need", findings) }),
    memory({ command: "delete", path: notes }),
  );
}

function isReport({ input }: ToolResult): boolean {
  return String(input.path).startsWith("reports/");
}

/** Returns the blocks that write down the findings read since the last use of memory. */
function saveFindings({ results, messages }: Prompt, notes: string): Block[] {
  const since = results.slice(results.findLastIndex(({ name }) => name === "memory") + 1);
  const lines = since.flatMap((result) => findingsIn(result.text)).map((finding) => `${finding}\n`);
  if (lines.length === 0) return [];
  const announcement = "Saving what I have found, before it is cleared.";
  const hasNotes = messages.some(({ content }) => content.some((block) => block.text === announcement));
  const write = hasNotes
    ? { command: "insert", path: notes, insert_line: 0, insert_text: lines.join("") }
    : { command: "create", path: notes, file_text: lines.join("") };
  return [text(announcement), memory(write)];
}

function findingsIn(source: string): string[] {
  const station = (finding: string): number => Number(/\d+/.exec(finding)?.[0]);
  return [...(source.match(/Station \d+: .*\$\d+\./g) ?? [])].sort((a, b) => station(a) - station(b));
}

function asList(title: string, findings: string[]): string {
  return `# ${title}\n\n${findings.map((finding) => `- ${finding}\n`).join("")}`;
}

function writeSummary(findings: string[]): Block {
  return editor({ command: "create", path: "summary.md", file_text: asList("Findings", findings) });
}

function answer(findings: string[], reports: number): string {
  const cost = (finding: string): number => Number(/\$(\d+)/.exec(finding)?.[1]);
  const total = findings.reduce((sum, finding) => sum + cost(finding), 0);
  const dearest = findings.toSorted((a, b) => cost(b) - cost(a)).slice(0, 3);
  const opening = `I have the findings of ${findings.length} of the ${reports} reports. The repairs cost $${formatCount(total)}.`;
  return [`${opening} The dearest:`, ...dearest.map((finding) => `- ${finding}`)].join("\n");
}
