import { stringifyExactJson } from "../util/exact-json.ts";

const END = "]}";
const GROWTH = 1.5;

/** Serializes one job's requests. Each mostly repeats the last, so only what follows the shared part is redone. */
export class RequestBody {
  #bytes = Buffer.alloc(0);
  #head = "";
  #messages: readonly object[] = [];
  /** Holds the offsets at which the head and then each message end. */
  #ends: number[] = [];

  /** Messages are compared by identity, and must never change. The bytes are valid until the next call. */
  encode(parameters: object, messages: readonly object[]): Buffer {
    const head = stringifyExactJson({ ...parameters, messages: [] }).slice(0, -END.length);
    let shared = 0;
    const max = head === this.#head ? messages.length : 0;
    while (shared < max && messages[shared] === this.#messages[shared]) shared++;
    if (shared > 0) this.#ends.length = shared + 1;
    else {
      // A new window gives the old one's memory back.
      [this.#bytes, this.#head, this.#ends] = [Buffer.alloc(0), head, []];
      this.#append(head);
    }
    for (let index = shared; index < messages.length; index++) {
      this.#append((index > 0 ? "," : "") + stringifyExactJson(messages[index]));
    }
    this.#messages = messages;
    const length = this.#ends.at(-1) ?? 0;
    return this.#bytes.subarray(0, length + this.#bytes.write(END, length));
  }

  #append(text: string): void {
    const length = this.#ends.at(-1) ?? 0;
    const needed = length + Buffer.byteLength(text) + END.length;
    if (needed > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.ceil(needed * GROWTH));
      this.#bytes.copy(larger, 0, 0, length);
      this.#bytes = larger;
    }
    this.#ends.push(length + this.#bytes.write(text, length));
  }
}
