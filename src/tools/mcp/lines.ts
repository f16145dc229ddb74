interface Listener {
  onLine(line: string): unknown;
  /** Gets the start of a line that is too long. If it returns a function, that gets the line's end later. */
  onCut(start: string): ((end: string) => unknown) | undefined;
}

const END_BYTES = 200;

/** Splits a stream into lines, and never holds more of one than `maxBytes`. */
export class CappedLines {
  readonly #maxBytes: number;
  readonly #listener: Listener;
  #parts: Buffer[] = [];
  #bytes = 0;
  #onEnd: ReturnType<Listener["onCut"]>;

  constructor(maxBytes: number, listener: Listener) {
    this.#maxBytes = maxBytes;
    this.#listener = listener;
  }

  add(chunk: Buffer): void {
    let from = 0;
    for (let end = chunk.indexOf("\n"); end >= 0; end = chunk.indexOf("\n", from)) {
      this.#extend(chunk.subarray(from, end));
      const line = Buffer.concat(this.#parts).toString().trim();
      if (this.#bytes > this.#maxBytes) this.#onEnd?.(line);
      else if (line) this.#listener.onLine(line);
      [this.#parts, this.#bytes, this.#onEnd] = [[], 0, undefined];
      from = end + 1;
    }
    this.#extend(chunk.subarray(from));
  }

  #extend(part: Buffer): void {
    const wasWhole = this.#bytes <= this.#maxBytes;
    this.#parts.push(part);
    this.#bytes += part.length;
    if (this.#bytes <= this.#maxBytes) return;
    const held = Buffer.concat(this.#parts);
    if (wasWhole) this.#onEnd = this.#listener.onCut(held.toString("utf8", 0, this.#maxBytes));
    this.#parts = [Buffer.from(held.subarray(-END_BYTES))];
  }
}
