// Providers and gateways name the causes of their errors in these ways. A code takes precedence over wording.

export type Cause =
  | "account"
  | "rate_limit"
  | "busy"
  | "tokens"
  | "bytes"
  | "items"
  | "thinking"
  | "media"
  | "citations"
  | "prefill"
  | "options";

type Table = [Cause, RegExp][];

const BY_CODE: Table = [
  ["busy", /^(cmek_context_unavailable|cmek_key_unreachable|storage_not_ready|compaction_unavailable)$/],
  ["account", /spend_limit_reached$|^(insufficient_quota|budget_exceeded|billing_hard_limit_reached)$/],
  ["rate_limit", /(rate|ramp)_limit_exceeded$|Throttling|^too_many_requests$/i],
  ["account", /^(cmek|organization|parent_organization|linked|claude_code)_|^inference_geo_required$/],
  ["tokens", /^(context_(length|window)_exceeded|document_text_limit_exceeded|model_max_prompt_tokens_exceeded)$/],
  ["bytes", /^request_(body_too_large|json_values_limit_exceeded)/],
  ["media", /^media_|^image_dimensions_too_large$/],
];

/** This wording means that no money is left, under any status, even that of a rate limit. */
export const OUT_OF_MONEY =
  /reached your (specified )?(workspace )?API usage limits|credit balance is too low|budget (has been )?exceeded|exceeded.{0,20}budget|insufficient (credits?|balance|funds)|out of credits/i;

const anyOf = (...patterns: RegExp[]): RegExp => new RegExp(patterns.map(({ source }) => source).join("|"), "i");

const BY_WORDING: Table = [
  [
    "thinking",
    /Invalid `(signature|data)` in `(redacted_)?thinking` block|`redacted_thinking` blocks .* cannot be modified/,
  ],
  [
    "account",
    /(organization|account|workspace|api key).{0,20}(disabled|suspended|on hold|revoked|expired|archived)|invalid.{0,5}api.key|api.key (is )?(not valid|invalid)/i,
  ],
  ["rate_limit", /rate.?limit|too many requests|throttl|tokens per (minute|hour|day)|too many tokens, please wait/i],
  [
    "items",
    /too much media|too many (images|documents|messages)|^messages: .*at most \d+ items|maximum of \d+ PDF pages/i,
  ],
  [
    "media",
    /could not process (the )?(image|pdf|document)|\b(image|pdf)\b.{0,60}(not valid|invalid|exceeds?|does not match|corrupt|password)|invalid (image|pdf)|unable to download the file/i,
  ],
  ["media", /(not support|unsupported).{0,30}\b(images?|vision|pdfs?)\b/i],
  ["prefill", /message prefill|must end with a user message/i],
  ["citations", /citation index|\.citations\b/i],
  [
    "bytes",
    anyOf(
      /text bytes|(request|body|payload|entity|content)( \w+){0,2} too (large|big)/,
      /(request|body|payload|total message) (size|length).{0,30}exceed/,
      /(request|body|payload) exceed\w* (the )?max\w*( allowed)? (size|number of bytes)/,
    ),
  ],
  [
    "tokens",
    anyOf(
      /(prompt|input|conversation|context)( (?!took)\w+)? too (long|large|big)|(request|messages?)( is| are)? too long/,
      /exceed.{0,40}context (limit|window|length|size)|context[ _](limit|window|length|size).{0,20}exceeded/,
      /maximum (context|prompt|input) length|longer than the (model's )?(context|maximum)/,
      /(input|prompt|request|messages?)\b.{0,60}exceed.{0,40}\btokens? (limit|allowed|count)/,
      /(input|prompt)[ _](tokens?|length)\b.{0,40}exceed/,
      /too many (input |prompt )?tokens|reduce the length of the (messages|prompt|input)|token limit exceeded/,
      /context[ _](window|length|size|tokens?) (exceed|is full)|context overflow|range of input length/,
      /(greater than|not fit in(to)?) (the|this) (model's )?context/,
      /(prompt|input) (exceed\w*|is over) (the )?(model's )?(max\w* (length|size)|token (limit|budget))/,
      /exceed\w* (the )?max\w* (input|prompt|context) tokens|^token count\b.{0,20}exceed|max\w* token limit reached/,
    ),
  ],
  [
    "options",
    /^(max_tokens|model|thinking|context_management|output_config|tools|system|mcp_servers|cache_control|stop_sequences)\b[\w.]*:|anthropic-beta|invalid beta|invalid model|model.{0,60}(not supported|not found|does not (exist|support))/i,
  ],
  ["busy", /overloaded|temporarily unavailable|try again later/i],
];

const STATED_LIMIT =
  /(?:> |(?:maximum (?:\w+ ){1,2}is|max(?:imum)? input tokens:?|limit(?: of| is|:)?) |allowed \(?)(\d[\d,]*)( ?(?:[km]i?b|bytes|char))?/i;
/** A smaller figure is the start of one such as "200k" or "128 000". */
const MIN_LIMIT = 1000;

export function causeOfCodes(codes: string[]): Cause | undefined {
  return BY_CODE.find(([, pattern]) => codes.some((code) => pattern.test(code)))?.[0];
}

export function causeOfText(text: string): Cause | undefined {
  return BY_WORDING.find(([, pattern]) => pattern.test(text))?.[0];
}

/** Gives the provider's token limit, if its refusal of a long request states one. */
export function statedLimit(text: string): number | undefined {
  const [, digits, otherUnit] = STATED_LIMIT.exec(text) ?? [];
  const limit = Number(digits?.replaceAll(",", ""));
  return limit >= MIN_LIMIT && !otherUnit ? limit : undefined;
}
