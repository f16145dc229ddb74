import type { InputLimits } from "../config/settings.ts";
import { RequestError } from "../domain/errors.ts";
import { messageOf } from "../util/errors.ts";
import { parseExactJson, withRoundedNumbers } from "../util/exact-json.ts";
import { formatCount } from "../util/format.ts";
import { isObject, mapValues } from "../util/json.ts";
import { decodeText, doubtfulLine, oneLine } from "../util/text.ts";

type BodyLimits = Pick<InputLimits, "bodyBytes" | "bodyDepth">;

/** A value of two bytes, such as `{}`, takes about this much of the heap. */
const BYTES_PER_VALUE = 64;
const MIN_VALUE_LIMIT = 10_000;
const WESTERN_CHARSET = /charset="?(windows-1252|iso-8859-1|latin1)\b/i;

/** Reads a body as JSON, whatever its content type and however it was saved. An empty one is `undefined`. */
export function parseBody(bytes: Buffer, contentType: string | undefined, limits: BodyLimits): unknown {
  const decoded = decodeText(bytes);
  if (!decoded) throw invalid("This is not text. Send JSON in UTF-8.");
  const line = WESTERN_CHARSET.test(contentType ?? "") ? undefined : doubtfulLine(bytes, decoded);
  if (line) throw invalid(`Line ${line} is not valid UTF-8. Send JSON in UTF-8.`);
  const { text } = decoded;
  if (!text.trim()) return undefined;
  checkShape(text, limits);
  // Validation would drop a `__proto__` key silently.
  if (/[{,]\s*"__proto__"\s*:/.test(text)) throw invalid('The key "__proto__" is not allowed. Use another.');
  try {
    return withRoundedOptions(parseExactJson(text));
  } catch (error) {
    throw invalid(`This is not valid JSON: ${oneLine(messageOf(error))}`);
  }
}

/** Only the caller's own data keeps every digit. A cap written as 0.10000000000000001 is meant as a plain number. */
function withRoundedOptions(body: unknown): unknown {
  if (!isObject(body)) return withRoundedNumbers(body);
  return mapValues(body, (value, key) => {
    if (key === "metadata" || key === "output_schema") return value;
    return key === "job" ? withRoundedOptions(value) : withRoundedNumbers(value);
  });
}

function invalid(message: string): RequestError {
  return new RequestError("invalid_request", `body: ${message}`);
}

/** Scans the text, so that a body that is too deep or has too many values is refused before it is parsed. */
function checkShape(json: string, { bodyBytes, bodyDepth }: BodyLimits): void {
  const maxValues = Math.max(Math.floor(bodyBytes / BYTES_PER_VALUE), MIN_VALUE_LIMIT);
  let [depth, values] = [0, 0];
  let inString = false;
  for (let index = 0; index < json.length; index++) {
    const character = json[index];
    if (character === '"') inString = !inString;
    else if (inString) index += character === "\\" ? 1 : 0;
    else if (character === "}" || character === "]") depth--;
    else if (character === "," || character === "{" || character === "[") {
      if (character !== "," && ++depth > bodyDepth) {
        throw invalid(`It may be nested at most ${bodyDepth} deep (LONGHAUL_MAX_BODY_DEPTH).`);
      }
      if (++values > maxValues) {
        const limit = `${formatCount(maxValues)} values, one for every ${BYTES_PER_VALUE} bytes of LONGHAUL_MAX_BODY_MB`;
        throw new RequestError("too_large", `body: It may have at most ${limit}. Send large data as a file's text.`);
      }
    }
  }
}
