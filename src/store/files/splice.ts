/** A splice is a delta: the first `head` bytes of a base, then `bytes`, then the base's last `tail` bytes. */
export interface Splice {
  head: number;
  tail: number;
  bytes: Buffer;
}

/** Every edit that the tools make changes one span, so a general delta would find nothing more. */
export function findSplice(base: Buffer, content: Buffer): Splice {
  const shorter = Math.min(base.length, content.length);
  const head = longestRun(shorter, (from, to) => base.compare(content, from, to, from, to) === 0);
  const tail = longestRun(
    shorter - head,
    (from, to) =>
      base.compare(content, content.length - to, content.length - from, base.length - to, base.length - from) === 0,
  );
  return { head, tail, bytes: content.subarray(head, content.length - tail) };
}

/** This is a binary search, so that the bytes are compared natively. */
function longestRun(max: number, isSame: (from: number, to: number) => boolean): number {
  let [low, high] = [0, max];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (isSame(low, middle)) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Applies each splice to the result of the one before. It works on views, and copies the bytes once. */
export function applySplices(base: Buffer, splices: Splice[]): Buffer {
  let pieces = [base];
  let length = base.length;
  for (const { head, tail, bytes } of splices) {
    pieces = [...slice(pieces, 0, head), bytes, ...slice(pieces, length - tail, length)];
    length = head + bytes.length + tail;
  }
  return Buffer.concat(pieces);
}

function slice(pieces: Buffer[], from: number, to: number): Buffer[] {
  const sliced: Buffer[] = [];
  let offset = 0;
  for (const piece of pieces) {
    const [start, end] = [Math.max(from - offset, 0), Math.min(to - offset, piece.length)];
    if (start < end) sliced.push(end - start === piece.length ? piece : piece.subarray(start, end));
    offset += piece.length;
  }
  return sliced;
}
