import type { Secrets } from "../util/secrets.ts";
import type { OutsideTool } from "./tool.ts";

/**
 * Keeps secrets out of a tool's results, and so out of the history, the prompt and all that the model writes.
 * `inErrors` redacts more, since an error tends to quote the request, and a garbled error loses nothing.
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
