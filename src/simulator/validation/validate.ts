import { asBlocks } from "../blocks.ts";
import type { Containers } from "../containers.ts";
import { invalid } from "../errors.ts";
import type { Issued } from "../issued.ts";
import { findModel, type ModelTable } from "../models.ts";
import type { Switches } from "../options.ts";
import type { ApiRequest } from "../request.ts";
import type { Json, LoggedRequest } from "../types.ts";
import { checkBreakpoints } from "./breakpoints.ts";
import { checkCallsFromCode } from "./calls-from-code.ts";
import { checkCitations } from "./citations.ts";
import { checkContent } from "./content.ts";
import { checkConversation, checkEnding } from "./conversation.ts";
import { checkParameters } from "./parameters.ts";
import { countParams, createParams, type Params } from "./schemas.ts";
import { checkContainer, checkServerTools, isServerTool } from "./server-tools.ts";
import { checkShape } from "./shape.ts";
import { checkStrictSchemas } from "./strict-schemas.ts";
import { checkTools } from "./tools.ts";

interface Rules {
  settings: Switches;
  models: ModelTable;
  issued: Issued;
  containers: Containers;
}

/** Throws the API's error for the first rule that the request breaks. */
export function validate({ body, betas }: LoggedRequest, purpose: "create" | "count", rules: Rules): ApiRequest {
  checkShape(purpose === "create" ? createParams : countParams, body, "");
  const params: Params = body;
  const facts = findModel(rules.models, params.model);
  const thinking = params.thinking?.type;
  const request: ApiRequest = {
    params,
    betas,
    facts,
    tools: body.tools ?? [],
    system: asBlocks(body.system),
    messages: body.messages.map(({ role, content }: Json) => ({ role, content: asBlocks(content) })),
    edits: params.context_management?.edits ?? [],
    thinkingOn: thinking ? thinking === "adaptive" || thinking === "enabled" : facts.thinksByDefault,
  };
  checkParameters(request, rules.settings);
  checkTools(request);
  checkServerTools(request);
  checkStrictSchemas(request);
  checkContent(request, rules.issued);
  checkConversation(request, rules.settings);
  checkCallsFromCode(request);
  checkCitations(request);
  checkBreakpoints(request);
  if (purpose === "create") {
    checkEnding(request, rules.issued);
    checkContainer(request, rules.containers);
  } else if (request.tools.some(isServerTool)) {
    invalid("Server tools are not supported in the count_tokens endpoint.");
  }
  return request;
}
