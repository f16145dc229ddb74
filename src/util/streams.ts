/**
 * Reads at most `maxBytes` of a body, which may be endless. A body that breaks off throws, unless `allowPartial` is set
 * and some of it has arrived.
 */
export async function readCapped(
  body: AsyncIterable<Uint8Array> | null,
  maxBytes: number,
  { allowPartial = false }: { allowPartial?: boolean } = {},
): Promise<{ bytes: Buffer; wasCut: boolean }> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of body ?? []) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) break;
    }
  } catch (error) {
    if (!allowPartial || size === 0) throw error;
  }
  return { bytes: Buffer.concat(chunks, Math.min(size, maxBytes)), wasCut: size > maxBytes };
}
