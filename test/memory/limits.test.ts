import { expect, test } from "vitest";
import { withTools } from "../support/installation.ts";
import { create, insert, OK, refused, remove, rename, replace, view, viewed, workbench } from "./helpers.ts";

const NOTE =
  /\n\[The view is cut .* (inside|after) line .* view_range \[(\d+), (-?\d+)\](?: and "skip_characters": (\d+))?\.\]$/;

/** Views `path` as a model would: it follows each note on how to read on. */
async function readToEnd({ play }, path, fields) {
  const { results } = await play(({ turn, lastResults }) => {
    if (turn === 0) return [view(path)];
    const [note, , first, last, skip] = NOTE.exec(lastResults[0].text) ?? [];
    return note && turn < 40 && [{ ...view(path, [Number(first), Number(last)]), skip_characters: Number(skip ?? 0) }];
  }, fields);
  const parts = results.map((result) => viewed(result).replace(NOTE, (_, place) => (place === "after" ? "\n" : "")));
  return { text: parts.join(""), views: results.map(({ content }) => content.replace(/^.*\n/, "").replace(NOTE, "")) };
}

const longest = (views) => Math.max(...views.map(({ length }) => length));
const numbered = (count) => Array.from({ length: count }, (_, index) => `This is line ${index + 1}.`).join("\n");

test("a memory view is cut at 16,000 characters, and can be read to its end", async () => {
  const bench = await workbench();
  const text = `${numbered(1000)}\n${"🚀".repeat(20_000)}\n\nThe end.`;
  bench.save("long.md", text);
  const read = await readToEnd(bench, "long.md");

  expect(read.text).toBe(text);
  expect(longest(read.views)).toBeLessThanOrEqual(16_000);
  expect(read.views).toHaveLength(5);
});

test("a long listing can be read to its end", async () => {
  const bench = await workbench();
  const names = Array.from({ length: 100 }, (_, index) => `${100 + index}${"n".repeat(200)}`);
  for (const name of names) bench.save(name, "");
  const { text, views } = await readToEnd(bench, "/memories");

  expect(text.split("\n")).toEqual(["0B\t/memories", ...names.map((name) => `0B\t/memories/${name}`)]);
  expect(views).toHaveLength(2);
});

test("the editor cuts at max_characters, and without it only at the limit on a result", async () => {
  const cutAt = (max_characters) => withTools({ type: "text_editor_20250728", max_characters }).agents.default;
  const bench = await workbench({ config: { agents: { short: cutAt(500), tiny: cutAt(1) } } });
  const read = (text, agent) => readToEnd(bench, "/workspace/a.md", { ...bench.inEditor({ "a.md": text }), agent });

  for (const [text, agent, most, count] of [
    [`${numbered(50)}\n${"x".repeat(700)}`, "short", 500, 5],
    [numbered(3000), "default", 90_000, 1],
    [numbered(5000), "default", 90_000, 2],
    ["abc\n\n🚀", "tiny", 9, 4],
  ]) {
    const { text: whole, views } = await read(text, agent);
    expect([whole, views.length]).toEqual([text, count]);
    expect(longest(views)).toBeLessThanOrEqual(most);
  }
  expect(bench.simulator.requests[0].body.tools).toContainEqual(expect.objectContaining({ max_characters: 500 }));
});

test("a write past a quota states the limit and its setting, and there is room again after tidying", async () => {
  const KB = String(1 / 1024);
  const env = {
    LONGHAUL_MAX_MEMORY_FILE_MB: String(2 * KB),
    LONGHAUL_MAX_MEMORY_MB: String(3 * KB),
    LONGHAUL_MAX_MEMORY_FILES: "3",
    LONGHAUL_MAX_WORKSPACE_MB: String(2 * KB),
    LONGHAUL_MAX_WORKSPACE_FILES: "1",
  };
  const { check, inEditor, onDisk, save } = await workbench({ env });
  await check([
    [create("a.md", "é".repeat(1024)), OK],
    [insert("a.md", 1, "more"), refused("A memory file holds at most 2,048 bytes (LONGHAUL_MAX_MEMORY_FILE_MB)")],
    [create("b.md", "b".repeat(1025)), refused("A memory store holds at most 3,072 bytes (LONGHAUL_MAX_MEMORY_MB)")],
    [create("b.md", "b".repeat(1024)), OK],
    [create("c.md", ""), OK],
    [create("d.md", ""), refused("A memory store holds at most 3 files (LONGHAUL_MAX_MEMORY_FILES)")],
    [rename("c.md", "d.md"), OK],
    [create("a.md", "short"), OK],
    [remove("b.md"), OK],
    [create("e.md", "E"), OK],
  ]);
  expect(onDisk()).toEqual({ "a.md": "short", "d.md": "", "e.md": "E" });

  save("a.md", "x".repeat(3000));
  await check([[replace("a.md", "short", "lost"), refused("It is too large. A memory file holds at most 2,048")]]);
  expect(onDisk()["a.md"]).toHaveLength(3000);

  await check(
    [
      [create("/workspace/b", ""), refused("at most 1 files (LONGHAUL_MAX_WORKSPACE_FILES)")],
      [create("/workspace/a", "x".repeat(2049)), refused("at most 2,048 bytes (LONGHAUL_MAX_WORKSPACE_MB)")],
    ],
    inEditor({ a: "" }),
  );
});
