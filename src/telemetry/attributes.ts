// Span attributes hold ids, names, codes and figures, and never text from a caller, the model or a tool.

import type { Attributes } from "@opentelemetry/api";
import type { EventData } from "../domain/jobs/events.ts";
import type { Job } from "../domain/jobs/job.ts";
import { type Charge, knownCost, promptTokens } from "../domain/model/usage.ts";
import type { Attempt } from "../model/model.ts";

export function aboutJob({ id, agent, model, parentId, schedule }: Job): Attributes {
  return {
    "longhaul.job.id": id,
    "longhaul.job.parent_id": parentId ?? undefined,
    "longhaul.schedule": schedule ?? undefined,
    "gen_ai.agent.name": agent,
    "gen_ai.request.model": model,
  };
}

/** The status stays `running` for a run that another process cancelled or took over. */
export function aboutOutcome(job: Job): Attributes {
  return {
    "longhaul.job.status": job.status,
    "longhaul.job.pause_reason": job.pause?.reason,
    "longhaul.job.steps": job.steps,
    "longhaul.job.cost_usd": knownCost(job) ?? undefined,
  };
}

export function aboutStep(data: EventData["model.responded"]): Attributes {
  return {
    "longhaul.context.window": data.window,
    "longhaul.context.tokens": data.context_tokens,
    "longhaul.context.original_tokens": data.original_context_tokens,
    "longhaul.context.cleared_tool_uses": data.cleared_tool_uses,
  };
}

export function aboutAttempt(attempt: Attempt, charge: Charge | undefined): Attributes {
  const response = attempt.ok ? attempt.response : undefined;
  return {
    "gen_ai.response.finish_reasons": response?.stopReason ? [response.stopReason] : undefined,
    "longhaul.request_id": response?.requestId ?? undefined,
    ...(charge && {
      // OpenTelemetry's convention counts the cached tokens too, unlike the API's field of the same name.
      "gen_ai.usage.input_tokens": promptTokens(charge.usage),
      "gen_ai.usage.output_tokens": charge.usage.output_tokens,
      "gen_ai.usage.cache_read.input_tokens": charge.usage.cache_read_input_tokens,
      "gen_ai.usage.cache_creation.input_tokens": charge.usage.cache_creation_input_tokens,
      "longhaul.cost_usd": knownCost(charge) ?? undefined,
    }),
  };
}
