// Postgres refuses U+0000 in text. JSON escapes it, but a plain column, such as a tool's name, could still get one.
// So it is stored as two characters, in a way that keeps the order of texts and can be undone.

const [ZERO, ONE, TWO] = ["\u0000", "\u0001", "\u0002"];

export function toStoredText(text: string): string {
  if (!text.includes(ZERO) && !text.includes(ONE)) return text;
  return text.replaceAll(ONE, ONE + TWO).replaceAll(ZERO, ONE + ONE);
}

export function fromStoredText(text: string): string {
  return text.includes(ONE) ? text.replaceAll(ONE + ONE, ZERO).replaceAll(ONE + TWO, ONE) : text;
}
