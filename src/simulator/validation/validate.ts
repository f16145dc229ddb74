import { asBlocks } from "../blocks.ts";
import { invalid } from "../errors.ts";
import { findModel } from "../models.ts";
import type { ApiRequest } from "../request.ts";
import type { State } from "../state.ts";
import type { Json, LoggedRequest } from "../types.ts";
import { checkBreakpoints } from "./breakpoints.ts";
import { checkContent } from "./content.ts";
import { checkConversation, checkEnding } from "./conversation.ts";
import { checkParameters } from "./parameters.ts";
import { countParams, createParams, type Params } from "./schemas.ts";
import { checkContainer, checkServerTools, isServerTool } from "./server-tools.ts";
import { checkShape } from "./shape.ts";
import { checkStrictSchemas } from "./strict-schemas.ts";
import { checkTools } from "./tools.ts";

/** Throws the API's error for the first rule that the request breaks. */
export function validate({ body, betas }: LoggedRequest, purpose: "create" | "count", state: State): ApiRequest {
  checkShape(purpose === "create" ? createParams : countParams, body, "");
  const params: Params = body;
  const spec = findModel(state.models, params.model);
  const thinking = params.thinking?.type;
  const request: ApiRequest = {
    params,
    betas,
    spec,
    tools: body.tools ?? [],
    system: asBlocks(body.system),
    messages: body.messages.map(({ role, content }: Json) => ({ role, content: asBlocks(content) })),
    edits: params.context_management?.edits ?? [],
    thinkingOn: thinking ? thinking === "adaptive" || thinking === "enabled" : spec.thinksByDefault,
  };
  checkParameters(request, state.settings);
  checkTools(request);
  checkServerTools(request);
  checkStrictSchemas(request);
  checkContent(request, state.issued);
  checkConversation(request, state.settings);
  checkBreakpoints(request);
  if (purpose === "create") {
    checkEnding(request, state.issued);
    checkContainer(request, state.containers);
  } else if (request.tools.some(isServerTool)) {
    invalid("Server tools are not supported in the count_tokens endpoint.");
  }
  return request;
}
