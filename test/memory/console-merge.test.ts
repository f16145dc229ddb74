import fc from "fast-check";
import { expect, test } from "vitest";
import { conflictsIn, firstMarker, resolved, withMarkers } from "../../src/console/memory/conflict-markers.ts";
import { withEndingsOf, withLineFeeds } from "../../src/console/memory/line-endings.ts";
import { merge } from "../../src/console/memory/merge.ts";

const merged = (base, yours, theirs) => withMarkers(merge(base, yours, theirs)).text;
/** In the tables, a space stands for a line feed, and <, = and > for the markers. */
const lines = (short) =>
  short
    .replaceAll(" ", "\n")
    .replace(/[<=>]/g, (sign) => `${sign.repeat(7)} ${{ "<": "mine", "=": "theirs", ">": "end" }[sign]}`);

test.for([
  ["the second of two like records", "1 s o 2 s o ", "1 s o 2 S o ", "1 s o 2 s O ", "1 s o 2 S O "],
  ["records without a name", "s o s o s o ", "s o S o s o ", "s o s O s o ", "s o S O s o "],
  ["a run of equal lines", "x x x x ", "x A x x ", "x x B x ", "x A B x "],
  ["a record that others pushed down", "1 s o 2 s o ", "1 s o 2 S o ", "0 s o 1 s o 2 s o ", "0 s o 1 s o 2 S o "],
  ["a record after one that went", "1 s o 2 s o ", "1 s o 2 S o ", "2 s o ", "2 S o "],
  ["interleaved lines", "a b c d ", "A b C d ", "a B c D ", "A B C D "],
  ["a line beside a deleted one", "a b c ", "a c ", "a b C ", "a C "],
  ["a line added beside a changed one", "a b ", "a n b ", "A B ", "A n B "],
  ["the same change on both sides", "a b c ", "A B c ", "a B C ", "A B C "],
  ["the same added line", "a ", "a b ", "a b ", "a b "],
  ["no final newline", "a b", "A b", "a B", "A B"],
  ["a line added after an unended one", "a b", "a B", "a b c", "a B c"],
  ["an added final newline", "a b", "a b ", "a B", "a B "],
  ["a removed final newline", "a b ", "a b", "a b c ", "a b c"],
  ["all lines deleted", "a b ", "a ", "b ", ""],
  ["names of an object's members", "__proto__ constructor ", "A constructor ", "__proto__ B ", "A B "],
])("edits merge in either order: %s", ([, ...texts]) => {
  const [base, yours, theirs, result] = texts.map(lines);
  expect([merged(base, yours, theirs), merged(base, theirs, yours)]).toEqual([result, result]);
});

test.for([
  ["one line", "a b c d ", "A 1 c d ", "a 2 c D ", "A < 1 = 2 > c D "],
  ["an unended last line", "a b", "a 1", "a 2", "a < 1 = 2 >"],
  ["a changed line that was deleted", "a b c ", "a B c ", "a c ", "a < B = > c "],
  ["two new records", "1 s o ", "1 s o 2 s o ", "1 s o 3 s o ", "1 s o < 2 s o = 3 s o > "],
  ["an empty file", "", "a ", "b ", "< a = b > "],
  ["a field added to a deleted record", "a b c ", "a b n c ", "a c ", "a < b n = > c "],
  ["either of two like lines was deleted", "s 1 s 2 ", "s 1 S 2 ", "s 1 ", "s 1 < S 2 = > "],
  ["records that changed places", "1 s 2 s ", "1 S 2 s ", "2 s 1 s ", "< 1 S 2 = 2 s 1 > s "],
])("a true conflict is marked in place: %s", ([, ...texts]) => {
  const [base, yours, theirs, result] = texts.map(lines);
  expect(merged(base, yours, theirs)).toBe(result);
});

const anyText = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14 });

test("merging with no change, or with the same change, gives the change", () => {
  const text = anyText("a\n", "b\n", "c\n", "d\n", "e", "\n");
  const holds = (base, edited) => {
    const results = [merged(base, edited, base), merged(base, base, edited), merged(base, edited, edited)];
    expect(results).toEqual([edited, edited, edited]);
  };
  fc.assert(fc.property(text, text, holds), { numRuns: 3000 });
});

test("an edit of a field never lands in another record, wherever records have their names", () => {
  const place = fc.nat(5);
  const action = fc.tuple(fc.constantFrom("status", "status", "add", "delete", "move"), place, place);
  let clean = 0;
  const holds = (namePlace, actions, owned) => {
    const fresh = (name) => ({ name, status: "open", owner: "nobody" });
    const textOf = (records) =>
      records
        .map(({ name, status, owner }) => `${[status, owner].toSpliced(namePlace, 0, name).join("\n")}\n`)
        .join("");
    const withOwner = (records) => records.map((one) => (one.name === `#${owned}` ? { ...one, owner: "Ada" } : one));
    const base = Array.from({ length: 6 }, (_, index) => fresh(`#${index}`));
    const edited = [...base];
    // A record that is added in the place of a deleted one cannot be told from a new name for it.
    const kinds = actions.map(([kind]) => kind);
    fc.pre(!(kinds.includes("add") && kinds.includes("delete")));
    for (const [count, [kind, from, to]] of actions.entries()) {
      const at = from % edited.length;
      if (kind === "status") edited[at] = { ...edited[at], status: "done" };
      if (kind === "add") edited.splice(to, 0, fresh(`new ${count}`));
      if (kind === "delete") edited.splice(at, 1);
      if (kind === "move") edited.splice(to, 0, ...edited.splice(at, 1));
    }
    const { text, markers } = withMarkers(merge(textOf(base), textOf(withOwner(base)), textOf(edited)));
    if (firstMarker(text, markers) >= 0) return;
    clean++;
    expect(text).toBe(textOf(withOwner(edited)));
    expect(text).toContain("Ada");
  };
  fc.assert(fc.property(fc.nat(2), fc.array(action, { minLength: 1, maxLength: 3 }), place, holds), { numRuns: 3000 });
  expect(clean).toBeGreaterThan(1500);
});

test("200,000 lines that are all alike merge", () => {
  const base = Array(200_000).fill("same\n");
  const [yours, theirs] = [base.with(100_000, "mine\n"), base.with(100_001, "theirs\n")];
  const both = yours.with(100_001, "theirs\n");
  expect(merged(base.join(""), yours.join(""), theirs.join("")) === both.join("")).toBe(true);
  const rewritten = merge(base.join(""), "other\n".repeat(200_000), "short\n");
  expect(rewritten.parts).toHaveLength(1);
});

test("conflicts are resolved one at a time, and a file's own markers are left alone", () => {
  const own = lines("< = > ");
  const { text, markers } = withMarkers(merge(`${own}a\nb\nc\n`, `${own}1\nb\n3\n`, `${own}2\nb\n4\n`));
  const [first, second] = conflictsIn(text, markers);
  expect([first, second]).toMatchObject([
    { yours: ["1"], theirs: ["2"] },
    { yours: ["3"], theirs: ["4"] },
  ]);
  const half = resolved(text, second, second.theirs);
  expect(conflictsIn(half, markers)).toEqual([first]);
  const done = resolved(half, first, first.yours);
  expect([done, firstMarker(done, markers)]).toEqual([`${own}1\nb\n4\n`, -1]);

  const broken = half.replace(`${markers[0]}\n`, "");
  expect([conflictsIn(broken, markers), firstMarker(broken, markers)]).toEqual([[], 4]);
});

test.for([
  ["a\r\nb\r\n", "a\nnew\nb\n", "a\r\nnew\r\nb\r\n"],
  ["a\r\nb", "a\nb\nc", "a\r\nb\r\nc"],
  ["a\nb\r\nc\nd\n", "A\nb\nc\n", "A\nb\r\nc\n"],
  ["50%\r100%\nb\n", "50%\n100%\nB\n", "50%\r100%\nB\n"],
  ["a", "a\nb\n", "a\nb\n"],
])("%j, edited to %j, keeps its line endings", ([original, edited, result]) => {
  expect(withEndingsOf(original, edited)).toBe(result);
});

test("putting line endings back changes nothing else", () => {
  const holds = (original, edited) => {
    expect(withEndingsOf(original, withLineFeeds(original))).toBe(original);
    expect(withLineFeeds(withEndingsOf(original, edited))).toBe(edited);
  };
  fc.assert(fc.property(anyText("a", "b", "\n", "\r\n", "\r"), anyText("a", "b", "\n"), holds), { numRuns: 3000 });
});
