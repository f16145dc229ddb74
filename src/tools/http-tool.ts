import { Agent, type Dispatcher, request } from "undici";
import type { HttpToolConfig } from "../config/tool-config.ts";
import { errorResult, type ToolResult } from "../domain/history/content.ts";
import { compileSchema } from "../domain/schemas/json-schema.ts";
import { codeOf } from "../util/errors.ts";
import { stringifyExactJson } from "../util/exact-json.ts";
import { formatSize } from "../util/format.ts";
import { readCapped } from "../util/streams.ts";
import { decodeAs, decodeText } from "../util/text.ts";
import { neverSent } from "./network.ts";
import { stoppedReading } from "./results.ts";
import { rulesFor } from "./rules.ts";
import type { CallContext, OutsideTool } from "./tool.ts";

export function httpTool(config: HttpToolConfig, maxBytes: number): OutsideTool {
  return {
    kind: "outside",
    ...rulesFor(config, [config.name]),
    check: compileSchema(config.input_schema),
    async run(input, context) {
      // Each call gets its own connection. One that the server closed while idle would look like an interrupted call.
      const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0 });
      try {
        const { signal } = context;
        const options = { method: "POST", headers: headersFor(config, context), body: stringifyExactJson(input) };
        return await readReply(await request(config.url, { ...options, dispatcher, signal }), maxBytes);
      } catch (error) {
        // Only the code is shown, because a message may quote the address, and an address may hold a secret.
        const code = codeOf(error) ?? "no code";
        if (neverSent(code)) return errorResult(`The service could not be reached (${code}). Nothing was sent.`);
        throw new Error(`The connection broke before the reply was complete (${code}).`);
      } finally {
        await dispatcher.destroy();
      }
    },
  };
}

function headersFor({ headers }: HttpToolConfig, { idempotencyKey, jobId }: CallContext): Record<string, string> {
  return {
    "content-type": "application/json",
    "user-agent": "longhaul",
    ...headers,
    "idempotency-key": idempotencyKey,
    "longhaul-job": jobId,
  };
}

async function readReply(
  { statusCode, headers, body }: Dispatcher.ResponseData,
  maxBytes: number,
): Promise<ToolResult> {
  const { bytes, wasCut } = await readCapped(body, maxBytes);
  const text = readBody(bytes, String(headers["content-type"]), wasCut);
  const notice = wasCut ? `${stoppedReading(maxBytes)}\n` : "";
  if (statusCode < 200 || statusCode > 299) return errorResult(`HTTP ${statusCode}\n${notice}${text}`.trimEnd());
  return { content: text.trim() ? notice + text : `HTTP ${statusCode}, with no body.`, isError: false };
}

function readBody(bytes: Buffer, contentType: string, wasCut: boolean): string {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  const declared = charset && decodeAs(bytes, charset);
  if (declared) return declared;
  // Half a character at the cut would make the whole text pass for another encoding.
  const end = wasCut ? bytes.findLastIndex((byte) => (byte & 0xc0) !== 0x80) : bytes.length;
  const text = decodeText(bytes.subarray(0, end))?.text;
  return text ?? `[The response is ${formatSize(bytes.length)} of binary data, which cannot be shown.]`;
}
