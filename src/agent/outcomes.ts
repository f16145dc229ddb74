import type { Response } from "../domain/history/step.ts";
import type { Outcome } from "../domain/jobs/job.ts";

export function refusalOutcome({ stopDetails }: Response): Outcome {
  const category = `The model refused (category: ${stopDetails?.category ?? "none given"}).`;
  const sentences = [category, stopDetails?.explanation, "The job can be resumed on another model."];
  return failure("refusal", sentences.filter(Boolean).join(" "));
}

export function failure(code: string, message: string): Outcome {
  return { status: "failed", error: { code, message } };
}

export function providerPause(message: string): Outcome {
  return { status: "paused", pause: { reason: "provider", message } };
}
