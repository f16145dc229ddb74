import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { memorySpace } from "../../src/domain/files/files.ts";
import { openStore } from "../../src/store/store.ts";
import { scratchFolder } from "../support/installation.ts";

const space = memorySpace("default");

async function opened() {
  const store = await openStore({ dataDir: scratchFolder() });
  onTestFinished(() => store.close());
  const pragma = (name) => store.database.connection.pragma(name, { simple: true });
  return {
    store,
    size: () => pragma("page_count") * pragma("page_size"),
    read: async (version) => (await store.files.content(version)).toString(),
    async write(path, text) {
      const changes = [{ path, operation: "update", content: Buffer.from(text) }];
      return (await store.files.commit({ space, preconditions: [], changes }, "disk"))[0];
    },
  };
}

test("5,000 appends each take about the same room, and old versions read back", async () => {
  const { write, read, size } = await opened();
  const sizes = [size()];
  const samples = [];
  let text = "";
  for (let count = 1; count <= 5000; count++) {
    text += `line ${String(count).padStart(6)}\n`;
    const version = await write("log.md", text);
    if (count % 97 === 1) samples.push([version, text]);
    if (count % 2500 === 0) sizes.push(size());
  }
  // With whole copies the second half would take three times the room of the first, and both 150 MB.
  expect((sizes[2] - sizes[1]) / (sizes[1] - sizes[0])).toBeLessThan(1.5);
  expect(sizes[2]).toBeLessThan(7_000_000);
  for (const [version, then] of samples) expect(await read(version)).toBe(then);
});

test("every version reads back after edits anywhere, returns to old content, copies and erasures", async () => {
  const { store, write, read } = await opened();
  const step = fc.tuple(fc.constantFrom("a", "b"), fc.nat(), fc.nat(400), fc.nat(30), fc.string(), fc.nat(9));
  const kept = [{ version: await write("a", "start ".repeat(100)), text: "start ".repeat(100) }];
  for (const [path, pick, at, cut, added, kind] of fc.sample(fc.noBias(step), 300)) {
    const index = pick % kept.length;
    const { text: base } = kind < 2 ? kept[index] : kept.at(-1);
    const text = kind === 0 ? base : base.slice(0, at) + added.repeat(3) + base.slice(at + cut);
    kept.push({ version: await write(path, text), text });
    const old = kept[index].version;
    if (kind < 9 || (await store.files.find(space, old.path)).versionId === old.id) continue;
    await store.versions.eraseContent(space, old);
    kept.splice(index, 1);
  }
  expect(kept.length).toBeLessThan(290);
  for (const { version, text } of kept) expect(await read(version)).toBe(text);
});
