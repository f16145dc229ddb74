import { isObject, parseJson } from "../util/json.ts";

/** The provider sent an error under HTTP 200, in a stream or in place of one. */
export class ErrorInReply extends Error {
  readonly body: unknown;

  constructor(body: unknown) {
    super("The reply is an error.");
    this.body = body;
  }
}

/** The content of an error, whatever shape it came in. */
export interface ErrorBody {
  /** Lists the error's types and codes, the outermost first. */
  codes: string[];
  text: string;
  /** Lists the parts of the request that the error names, such as `messages.2.content.0`. */
  paths: string[];
  /** This status is quoted in the body, and may differ from that of the response. */
  status: number | undefined;
  /** The body is a web page or is empty, so no API wrote it. */
  isPage: boolean;
}

const CODE_FIELD = /^(_*type|code|status|reason|error|error_?(code|type))$/i;
const STATUS_FIELD = /^(code|status|status_?code|http_?status)$/i;
const TEXT_FIELD =
  /^(message|msg|errors?|details?|title|description|error_?(message|description)|raw|body|cause|reason)$/i;
const HTML = /<\/(html|body|head|title|h\d|p|div|center|pre)>|<!doctype html/i;
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'", nbsp: " " };
/** The limit fits a page with its styles, and is low enough that no pattern takes long. */
const MAX_CHARACTERS = 50_000;

/** Gateways nest the provider's error in their own, also as JSON inside a string. */
export function readErrorBody(body: unknown): ErrorBody {
  const [codes, texts, paths] = [new Set<string>(), new Set<string>(), new Set<string>()];
  let status: number | undefined;
  const readText = (text: string): void => {
    const [from, to] = [text.search(/\[?\s*\{/), Math.max(text.lastIndexOf("}"), text.lastIndexOf("]")) + 1];
    const inner = from < 0 ? undefined : parseJson(text.slice(from, to));
    const isNested = isObject([inner].flat()[0]) && /"(error|message|detail)"/i.test(text);
    const own = isNested ? `${text.slice(0, from)} ${text.slice(to)}` : text;
    texts.add((HTML.test(own) ? textOfPage(own) : own).trim());
    if (isNested) read(inner, "");
  };
  const read = (value: unknown, field: string): void => {
    if (Array.isArray(value)) for (const item of value) read(item, field);
    else if (isObject(value)) for (const [name, part] of Object.entries(value)) read(part, name);
    else if (STATUS_FIELD.test(field) && /^[45]\d\d$/.test(String(value))) status = Number(value);
    else if (typeof value !== "string") return;
    else if (field === "paths") paths.add(value);
    else if (CODE_FIELD.test(field) && isCode(value, field)) codes.add(value);
    else if (field === "" || TEXT_FIELD.test(field)) readText(value.slice(0, MAX_CHARACTERS));
  };
  read(body, "");
  codes.delete("error");
  texts.delete("");
  const unknownShape = typeof body === "object" && body !== null && codes.size === 0 ? JSON.stringify(body) : "";
  return {
    codes: [...codes].slice(0, 10),
    text: ([...texts].join(" ") || unknownShape).slice(0, MAX_CHARACTERS),
    paths: [...paths],
    status,
    isPage: typeof body === "string" && (HTML.test(body.slice(0, MAX_CHARACTERS)) || !body.trim()),
  };
}

/** Under `error`, one plain word such as "Unauthorized" is all the wording that there is. */
function isCode(value: string, field: string): boolean {
  return /^[\w.#-]{1,100}$/.test(value) && (field !== "error" || value.includes("_"));
}

function textOfPage(html: string): string {
  return html
    .replace(/<(style|script)\b.*?(<\/\1>|$)/gis, " ")
    .replace(/<[^<>]*>/g, " ")
    .replace(/&(#?\w+);/g, (whole, name: string) => (Object.hasOwn(ENTITIES, name) ? String(ENTITIES[name]) : whole))
    .replace(/\s+/g, " ");
}
