import type { CreateJob } from "../domain/jobs/requests.ts";

export const REPORTS = 24;
export const TRIGGER_TOKENS = 12_000;
export const DEMO_MEMORY = "lighthouses";
export const LASTING_NOTES = "repairs.md";

const PARTS = ["lamp", "lens", "gallery rail", "fog signal", "battery bank", "stair", "roof vent", "jetty"];
const CHECKS = ["cleaned", "measured", "photographed", "tested under load", "compared with last year's record"];
const DAMAGE = ["is cracked", "has rusted through", "leaks in heavy rain", "has worked loose", "failed its test"];
const ENTRIES = 110;

export function reportPath(number: number): string {
  return `reports/station-${String(number).padStart(2, "0")}.md`;
}

/** Returns the one line of a report that matters. The stations and figures are made up. */
export function finding(number: number): string {
  const cost = 400 + ((number * 37) % 90) * 50;
  return `Station ${number}: the ${pick(PARTS, number * 3)} ${pick(DAMAGE, number)}. Repair: $${cost}.`;
}

function report(number: number): string {
  const entries = Array.from({ length: ENTRIES }, (_, index) => {
    const part = pick(PARTS, number + index);
    return `Check ${index + 1}. Section ${(index % 7) + 1} of the ${part} was ${pick(CHECKS, index)}, and nothing needs doing.`;
  });
  entries.splice((number * 37) % ENTRIES, 0, `FINDING ${finding(number)}`);
  return `# Yearly inspection of lighthouse station ${number}\n\n${entries.join("\n")}\n`;
}

function pick(words: string[], index: number): string | undefined {
  return words[index % words.length];
}

export function demoJob(): CreateJob {
  const numbers = Array.from({ length: REPORTS }, (_, index) => index + 1);
  return {
    prompt:
      `Read the ${REPORTS} inspection reports, ${reportPath(1)} to ${reportPath(REPORTS)}. Each has one finding. ` +
      "List them all in summary.md, and tell me the total cost of the repairs and the three dearest.",
    files: Object.fromEntries(numbers.map((number) => [reportPath(number), report(number)])),
    memory: DEMO_MEMORY,
    context_management: {
      edits: [
        {
          type: "clear_tool_uses_20250919",
          trigger: { type: "input_tokens", value: TRIGGER_TOKENS },
          keep: { type: "tool_uses", value: 2 },
          clear_at_least: { type: "input_tokens", value: 3000 },
          // Without this, the agent could read its notes in its own earlier calls, and would not need the file.
          clear_tool_inputs: ["memory"],
        },
      ],
    },
  };
}
