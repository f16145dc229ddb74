type Header = [name: string, value: string];

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** Reads lines of `Name: value`. A literal `\n` also ends a line, since `.env` unescapes it only in double quotes. */
export function splitHeaders(text: string): Header[] {
  const lines = text.split(/\n|\\n(?=[\w-]+: )/).filter((line) => line.trim());
  return lines.map((line) => {
    const [, name = "", value = ""] = /^([^:]*):(.*)$/s.exec(line) ?? [];
    return [name.trim(), value.trim()];
  });
}

/** `fetch` refuses any other header, with an error that quotes its value. */
export function isSendable([name, value]: Header): boolean {
  return HEADER_NAME.test(name) && /^[\t -~\x80-\xff]*$/.test(value);
}
