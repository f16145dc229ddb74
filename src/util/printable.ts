// This function is not in text.ts, because the console cannot load that file.

/** Shows control characters, other than line breaks and tabs, so that neither a terminal nor a page acts on them. */
export function printable(text: string): string {
  return text.replace(
    /(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
