type Header = [name: string, value: string];

/** Reads lines of `Name: value`. Outside double quotes, `.env` leaves a `\n` between two of them as two characters. */
export function splitHeaders(text: string): Header[] {
  const lines = text.split(/\n|\\n(?=[\w-]+: )/).filter((line) => line.trim());
  return lines.map((line) => {
    const [, name = "", value = ""] = /^([^:]*):(.*)$/s.exec(line) ?? [];
    return [name.trim(), value.trim()];
  });
}

/** `fetch` refuses any other, in words that quote the value. */
export function isSendable([name, value]: Header): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) && /^[\t -~\x80-\xff]*$/.test(value);
}
