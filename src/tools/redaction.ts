import type { Secrets } from "../util/secrets.ts";
import type { OutsideTool } from "./tool.ts";

/**
 * Keeps secrets out of a tool's results, and so out of the history, the model's prompt and all that it writes from it.
 * `inErrors` hides more, since a refusal tends to quote the request, and nothing is lost when one is garbled.
 */
export function withSecretsRedacted(tool: OutsideTool, secrets: Secrets, inErrors: Secrets = secrets): OutsideTool {
  return {
    ...tool,
    async run(input, context) {
      const result = await tool.run(input, context);
      return (result.isError ? inErrors : secrets).redactIn(result);
    },
  };
}
