import fc from "fast-check";
import { expect, test } from "vitest";
import { findNearMatches } from "../../src/files/editor/near-match.ts";
import { nearMatchHint } from "../../src/files/editor/near-match-hint.ts";
import { create, insert, OK, refused, replace, workbench } from "./helpers.ts";

const hint = (text, wanted) => nearMatchHint(text, wanted).join("\n");
const quotedIn = (message) => JSON.parse(/As a JSON string, it is (".*")$/.exec(message)[1]);

test.for([
  ["10\u00a0kg", "10 kg", "U+00A0 (no-break space) where old_str has U+0020 (space)"],
  ["10 kg", "10\u202fkg", "U+0020 (space) where old_str has U+202F (narrow no-break space)"],
  ["it’s “so”", `it's "so"`, "U+2019 (right curly single quote)"],
  ["9–5", "9-5", "U+2013 (en dash) where old_str has U+002D (hyphen)"],
  ["wait…", "wait...", "U+2026 (ellipsis) where old_str has 3 × U+002E"],
  ["pass\u200bword", "password", "U+200B (zero-width space) where old_str has nothing"],
  ["cafe\u0301", "caf\u00e9", "two Unicode normal forms"],
  ["caf\u00e9", "cafe\u0301", "two Unicode normal forms"],
  ["한글".normalize("NFD"), "한글", "two Unicode normal forms"],
  ["\treturn x;", "    return x;", "U+0009 (tab) where old_str has 4 × U+0020 (space)"],
  ["one  \ntwo", "one\ntwo", "2 × U+0020 (space) where old_str has nothing. That is trailing whitespace."],
  ["one \n", "one\n", "trailing whitespace"],
  ["one", "one ", "nothing where old_str has U+0020 (space)"],
  ["one\ntwo", "one two", "U+000A (line break)"],
  ["p\u0430yp\u0430l", "paypal", "U+0430 (Cyrillic letter а) where old_str has U+0061 (Latin letter a)"],
  ["\u039fK", "OK", "Greek letter"],
  ["Status", "status", "They differ in case."],
  ["ПРИВЕТ", "привет", "They differ in case."],
  ["Straße", "STRASSE", "They differ in case."],
  ["ﬁle", "file", "U+FB01"],
  ["ＡＢＣ", "ABC", "full-width form"],
  ["𝐀bc", "Abc", "U+1D400"],
  ["❤\ufe0f it", "❤ it", "U+FE0F (invisible character)"],
  ["\u13aapple pie", "Apple pie", "Cherokee letter"],
  ["key: AB0l", "key: ABO1", "U+0030 (digit 0)"],
  ["\u00a0", " ", "U+00A0"],
])("%j is a near match for %j", ([found, wanted, difference]) => {
  const message = hint(`#\n${found}\n#\n`, wanted);
  expect(message).toContain("There is a near match at line 2:\n     2\t");
  expect(message).toContain(difference);
  expect(quotedIn(message)).toBe(found);
});

test("text that is simply different has no near match", () => {
  for (const wanted of ["price: 20", "absent", "y", "\t\t"]) expect(hint("price: 10\n", wanted)).toBe("");
});

test("the closest of several near matches is shown, and the others are listed", () => {
  const message = hint("A\u00a0B\nother\na\u00a0b\n", "a b");
  expect(message).toContain("near match at line 3");
  expect(message).toContain("Other near matches are in lines: 1.");
});

test("the differences of any near match turn it into the wanted text", () => {
  const piece = fc.constantFrom(..."aAаeé\u0301 \t\n\u00a0\u200b…ßﬁfi.'’😀𝐀");
  const text = (maxLength) => fc.string({ unit: piece, minLength: 1, maxLength });
  let matches = 0;
  const holds = (whole, wanted) => {
    for (const match of findNearMatches(whole, wanted)) {
      matches++;
      expect(whole.startsWith(match.text, match.index)).toBe(true);
      const mended = match.differences.reduceRight((rest, { index, found, wanted }) => {
        const at = index - match.index;
        return rest.slice(0, at) + wanted + rest.slice(at + found.length);
      }, match.text);
      expect(mended).toBe(wanted);
    }
  };
  fc.assert(fc.property(text(40), text(4), holds), { numRuns: 1500 });
  expect(matches).toBeGreaterThan(200);
});

test("a near match deep in a minified line of 5 MB is shown in a few lines", () => {
  const filler = "var a=1;".repeat(320_000);
  const message = hint(`${filler}var total\u00a0=2;${filler}`, "var total =2;");
  expect(message).toContain("a=1;var total\u00a0=2;var");
  expect(message.length).toBeLessThan(1500);
  expect(hint(filler, `${"var a=1;".repeat(500)}x`)).toBe("");
});

test("a look-alike is never edited, and the quoted text then works, in memory and in a workspace", async () => {
  const { play, run, inEditor, onDisk, api } = await workbench();
  const text = "Rates\r\nTotal:\u00a010\r\n";
  await run(create("a.md", text));
  const attempt =
    (path) =>
    ({ turn, lastResults }) => {
      if (turn === 0) return [replace(path, "Rates\nTotal: 10", "Wrong")];
      return turn === 1 && [replace(path, quotedIn(lastResults[0].text), "Right")];
    };
  const expected = [refused("At line 2, column 7, the file has U+00A0 (no-break space)"), OK];

  expect((await play(attempt("a.md"))).results).toEqual(expected);
  expect(onDisk()).toEqual({ "a.md": "Right\r\n" });
  const { job, results } = await play(attempt("/workspace/a.md"), inEditor({ "a.md": text }));
  expect(results).toEqual(expected);
  expect((await api.get(`/v1/jobs/${job.id}/files/a.md`)).text).toBe("Right\r\n");
});

test("the snippet of an edit in a minified line is cut around the change", async () => {
  const { run } = await workbench();
  const [filler, long] = ["😀;".repeat(10_000), "x".repeat(3000)];
  const edits = [
    [replace("a.js", "OLD", "NEW"), /…\S+;NEW😀\S+…$/u],
    [replace("a.js", "NEW", "one\ntwo"), /;one\n {5}2\ttwo😀/u],
    [replace("a.js", "one\ntwo", `first${long}last`), /;firstx+…x+last😀/u],
    [replace("a.js", `first${long}last`, `first${long.slice(1500)}MIDDLE${long.slice(1500)}last`), /xMIDDLEx/],
    [replace("a.js", "MIDDLE"), /\t…x+…$/],
    [insert("a.js", 1, "added"), /…\n {5}2\tadded$/],
  ];
  const [, ...results] = await run(create("a.js", `${filler}OLD${filler}`), ...edits.map(([input]) => input));
  for (const [index, { content }] of results.entries()) {
    expect(content).toMatch(edits[index][1]);
    expect(content).not.toContain("\ufffd");
    expect(content.length).toBeLessThan(2300);
  }
});
