import { type Message, textOf } from "../domain/history/content.ts";
import { isUnfinishedText, type Response, type ResponseEffects } from "../domain/history/step.ts";
import { readOutput } from "../domain/schemas/output.ts";
import { codecOf } from "../protocol/codec.ts";
import type { Journal } from "../store/runs/journal.ts";
import { abbreviate } from "../util/text.ts";
import { failure } from "./outcomes.ts";

const CHANCES_TO_CORRECT = 2;

/** Plans what the model's final answer leads to. `earlier` has the responses that the answer may continue. */
export async function answerWith(
  { content }: Response,
  earlier: Message[],
  { job, snapshot }: Journal,
): Promise<ResponseEffects> {
  if (!snapshot.output) {
    const { answer, withoutCalls } = codecOf(snapshot);
    const parts = earlier.slice(earlier.findLastIndex((message) => !isUnfinishedText(message)) + 1);
    // This joins an answer that was cut off and continued. An empty answer falls back on the latest text.
    const text = [...parts, { content }].map((message) => textOf(message.content)).join("");
    return {
      outcome: { status: "completed", result: answer(text || withoutCalls(textOf(earlier.at(-1)?.content ?? []))) },
    };
  }
  // Text in front of a server tool's call is no part of the value.
  const result = textOf(content.slice(content.findLastIndex(({ type }) => type !== "text") + 1));
  const output = await readOutput(result, snapshot.output.schema);
  if (output.ok) return { outcome: { status: "completed", result, output: output.value } };

  const problem = abbreviate(output.problem, 4000);
  const nudge = `Your answer does not fit the JSON Schema. ${problem}\nGive the whole answer again, corrected.`;
  if (job.invalidAnswers < CHANCES_TO_CORRECT) return { nudge, invalidAnswer: true };
  const message = `${CHANCES_TO_CORRECT + 1} answers did not fit output_schema. The last: ${problem}. Resume the job to let it try again.`;
  return { nudge, invalidAnswer: true, outcome: failure("invalid_output", message) };
}
