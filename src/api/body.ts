import { messageOf, RequestError } from "../domain/errors.ts";
import { decodeText, doubtfulLine, oneLine } from "../domain/text.ts";

const WESTERN_CHARSET = /charset="?(windows-1252|iso-8859-1|latin1)\b/i;

/** Reads a body as JSON, whatever its content type and however it was saved. An empty one is `undefined`. */
export function parseBody(bytes: Buffer, contentType: string | undefined, maxDepth: number): unknown {
  const decoded = decodeText(bytes);
  if (!decoded) throw invalid("This is not text. Send JSON in UTF-8.");
  const line = WESTERN_CHARSET.test(contentType ?? "") ? undefined : doubtfulLine(bytes, decoded);
  if (line) throw invalid(`Line ${line} is not valid UTF-8. Send JSON in UTF-8.`);
  const { text } = decoded;
  if (!text.trim()) return undefined;
  if (isDeeperThan(text, maxDepth))
    throw invalid(`It may be nested at most ${maxDepth} deep (LONGHAUL_MAX_BODY_DEPTH).`);
  // Validation would drop such a key without a word.
  if (/[{,]\s*"__proto__"\s*:/.test(text)) throw invalid('The key "__proto__" is not allowed. Use another.');
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalid(`This is not valid JSON: ${oneLine(messageOf(error))}`);
  }
}

function invalid(message: string): RequestError {
  return new RequestError("invalid_request", `body: ${message}`);
}

/** Looks at the text, so that a very deep body is refused before anything is built from it. */
function isDeeperThan(json: string, most: number): boolean {
  let depth = 0;
  let inString = false;
  for (let index = 0; index < json.length; index++) {
    const character = json[index];
    if (character === '"') inString = !inString;
    else if (inString) index += character === "\\" ? 1 : 0;
    else if (character === "}" || character === "]") depth--;
    else if ((character === "{" || character === "[") && ++depth > most) return true;
  }
  return false;
}
