import { ApiError, invalid } from "../errors.ts";
import type { Json, LoggedRequest } from "../types.ts";

const API_VERSION = "2026-10-21";

export function betasOf(headers: LoggedRequest["headers"]): string[] {
  const header = headers["anthropic-beta"];
  if (header === undefined) return [];
  return `${header}`.split(",").map((beta) => beta.trim());
}

export function checkHeaders(headers: LoggedRequest["headers"], apiKey: string | undefined): void {
  const key = /^Bearer (.+)$/i.exec(String(headers.authorization))?.[1] ?? headers["x-api-key"];
  if (!key) throw new ApiError(401, "An API key is required.");
  if (apiKey !== undefined && key !== apiKey) throw new ApiError(401, "Invalid API key.");

  const version = headers["anthropic-version"];
  if (!version) invalid("anthropic-version: header is required");
  if (version !== API_VERSION) invalid(`anthropic-version: "${version}" is not a valid version`);

  const malformed = betasOf(headers).find((beta) => !/^[a-z0-9-]+-\d{4}-\d\d-\d\d$/.test(beta));
  if (malformed !== undefined) invalid(`Unexpected value(s) \`${malformed}\` for the \`anthropic-beta\` header.`);
}

export function parseJson(text: string): Json {
  try {
    return JSON.parse(text);
  } catch (error) {
    invalid(`The request body is not valid JSON: ${(error as Error).message}`);
  }
}

/** `JSON.parse` accepts half of a surrogate pair, and the API's parser does not. */
export function checkSurrogates(text: string): void {
  if (!/\\ud[89a-f]/i.test(text)) return;
  // Every escape is consumed in turn, so that an escaped backslash before "ud83d" is not taken for one.
  for (const match of text.matchAll(/\\(?:ud[89ab]..\\ud[c-f]..|u(d[89a-f])..|.)/gi)) {
    if (!match[1]) continue;
    const missing = /d[89ab]/i.test(match[1]) ? "low" : "high";
    const at = match.index + match[0].length;
    invalid(
      `The request body is not valid JSON: no ${missing} surrogate in string: line 1 column ${at + 1} (char ${at})`,
    );
  }
}

export function checkValueCount(body: Json, limit: number): void {
  if (Number.isFinite(limit) && countValues(body) > limit) {
    const errorCode = "request_json_values_limit_exceeded";
    throw new ApiError(400, `The request body has more than ${limit} JSON values.`, { errorCode });
  }
}

function countValues(value: Json): number {
  if (value === null || typeof value !== "object") return 1;
  return Object.values(value).reduce((sum: number, child) => sum + countValues(child), 1);
}
