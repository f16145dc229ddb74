const END = "]}";
const GROWTH = 1.5;

/** One job's requests as bytes. Each mostly extends the one before, so only its new messages are serialized. */
export class RequestBody {
  #bytes = Buffer.alloc(0);
  /** Without `END`. */
  #length = 0;
  #head = "";
  #messages: readonly object[] = [];

  /** A message is known by its identity, and must never change. The bytes are good until the next call. */
  encode(parameters: object, messages: readonly object[]): Buffer {
    const head = JSON.stringify({ ...parameters, messages: [] }).slice(0, -END.length);
    if (head !== this.#head || !this.#messages.every((message, index) => message === messages[index])) {
      // Not over the old bytes, which a request that was given up may still be sending.
      [this.#bytes, this.#length, this.#head, this.#messages] = [Buffer.alloc(0), 0, head, []];
      this.#append(head);
    }
    for (let index = this.#messages.length; index < messages.length; index++) {
      if (index > 0) this.#append(",");
      this.#append(JSON.stringify(messages[index]));
    }
    this.#messages = messages;
    return this.#bytes.subarray(0, this.#length + this.#bytes.write(END, this.#length));
  }

  #append(text: string): void {
    const needed = this.#length + Buffer.byteLength(text) + END.length;
    if (needed > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.ceil(needed * GROWTH));
      this.#bytes.copy(larger, 0, 0, this.#length);
      this.#bytes = larger;
    }
    this.#length += this.#bytes.write(text, this.#length);
  }
}
