// What models write looks like XML and is not: values hold bare `&` and `<`, code and HTML. So no XML parser will do.
// Each step here is linear in the length of the text, whatever it holds.

export interface Tag {
  /** `empty` is `<a/>`. `literal` is a CDATA section at the start of a value, with its text as `label`. */
  kind: "open" | "close" | "empty" | "literal";
  name: string;
  /** Holds the tag's `name` attribute. */
  label?: string;
  start: number;
  end: number;
  /** Only white space stands between the previous tag and this one. */
  adjacent: boolean;
  /** For an opening tag, this is the index of the matching closing tag. */
  partner?: number;
}

const TAG = /<!\[CDATA\[|<\s{0,8}(\/?)\s{0,8}([\w.:-]{1,100})(\s[^<>]{0,300}|\/)?>/;
const LABEL = /\sname\s*=\s*(?:"([^"]*)"|'([^']*)')/;
/** Models that were trained on another spelling of the protocol give its tags a prefix. */
const PREFIX = /^[\w-]+:(?=(function_calls|invoke|tool_name|parameters?)$)/;

export function findTags(text: string): Tag[] {
  const tags: Tag[] = [];
  const pattern = new RegExp(TAG, "g");
  const lastLiteralEnd = text.lastIndexOf("]]>");
  // Each stretch of white space is read once, though many things that are no tags may follow it.
  let nextWord = 0;
  for (let found = pattern.exec(text); found; found = pattern.exec(text)) {
    const [whole, slash, name, rest = ""] = found;
    const [start, previous] = [found.index, tags.at(-1)];
    nextWord = skipSpace(text, Math.max(nextWord, previous?.end ?? 0));
    const [end, adjacent] = [start + whole.length, nextWord === start];
    if (name !== undefined) {
      const kind = slash ? "close" : rest.endsWith("/") ? "empty" : "open";
      const label = LABEL.exec(rest);
      tags.push({ kind, name: name.replace(PREFIX, ""), label: label?.[1] ?? label?.[2], start, end, adjacent });
    } else if (adjacent && /open|literal/.test(previous?.kind ?? "") && lastLiteralEnd >= end) {
      const close = text.indexOf("]]>", end);
      pattern.lastIndex = close + 3;
      tags.push({ kind: "literal", name: "", label: text.slice(end, close), start, end: close + 3, adjacent });
    }
  }
  return paired(tags);
}

function skipSpace(text: string, from: number): number {
  const space = /\s*/y;
  space.lastIndex = from;
  return from + (space.exec(text)?.[0].length ?? 0);
}

function paired(tags: Tag[]): Tag[] {
  const open = new Map<string, Tag[]>();
  for (const [index, tag] of tags.entries()) {
    const stack = open.get(tag.name) ?? [];
    if (tag.kind === "open") open.set(tag.name, stack).get(tag.name)?.push(tag);
    const opener = tag.kind === "close" ? stack.pop() : undefined;
    if (opener) opener.partner = index;
  }
  return tags;
}

export function opens(tag: Tag | undefined, ...names: string[]): boolean {
  return (tag?.kind === "open" || tag?.kind === "empty") && names.includes(tag.name);
}

export function closes(tag: Tag | undefined, ...names: string[]): boolean {
  return tag?.kind === "close" && names.includes(tag.name);
}

/** Gives the text between `tags[open]` and `tags[close]`. CDATA sections that fill it give their text exactly. */
export function textBetween(text: string, tags: Tag[], open: number, close: number): { text: string; exact: boolean } {
  const inner = tags.slice(open + 1, close);
  const exact =
    inner.length > 0 && tags[close]?.adjacent === true && inner.every((tag) => tag.kind === "literal" && tag.adjacent);
  return {
    exact,
    text: exact ? inner.map(({ label }) => label).join("") : text.slice(tags[open]?.end, tags[close]?.start),
  };
}

/**
 * Makes a function that escapes only these tags in untrusted text, so that code and HTML in a file can be copied
 * into an edit. Text that looks escaped already is escaped again, so the original can always be recovered.
 */
export function escaping(names: string[]): (text: string) => string {
  const pattern = new RegExp(`(?:<|&(?:amp;)*lt;)(?=[\\s/]*(?:[\\w-]{1,32}:)?(?:${names.join("|")})(?![\\w.-]))`, "gi");
  return (text) => text.replace(pattern, (found) => (found === "<" ? "&lt;" : `&amp;${found.slice(1)}`));
}
