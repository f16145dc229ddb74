import fc from "fast-check";
import { expect, test } from "vitest";
import { routesOf, workbench } from "./helpers.ts";

async function holding(files) {
  const bench = await workbench();
  for (const [path, content] of Object.entries(files)) bench.save(path, content);
  await bench.routes.paths();
  const places = async (query) => (await bench.routes.search(query)).map(({ path, line }) => `${path}:${line}`);
  return { ...bench, places };
}

test("lines with more of the words come first, then whole words, then files that are more about them", async () => {
  const { places, routes } = await holding({
    apart: "boiler\nsomething else\nrepair\n",
    together: "first\nThe boiler repair is booked.\n",
    longer: "boilers repaired\n",
    half: "boiler only\n",
    passing: `roof\n${"other words\n".repeat(50)}`,
    about: "roof\nroof\n",
  });
  expect(await places("boiler repair")).toEqual(["together:2", "longer:1", "apart:1", "apart:3"]);
  expect(await places("roof")).toEqual(["about:1", "about:2", "passing:1"]);
  expect(await routes.search("booked")).toEqual([{ path: "together", line: 2, text: "The boiler repair is booked." }]);
});

test("case, accents, encodings and line ends make no difference", async () => {
  const { places } = await holding({
    composed: "x\nCafé",
    decomposed: "x\r\nCAFE\u0301",
    mac: "x\rcafe",
    western: Buffer.from("x\ncafé", "latin1"),
    wide: Buffer.from("\ufeffx\r\ncafé", "utf16le"),
    binary: Buffer.from("\0\0\0\x01\ncafe"),
    others: "Straße\nΟΔΌΣ\nŁódź\n東京タワーに行く",
  });
  for (const query of ["cafe", "CAFÉ", "cafe\u0301"]) {
    expect((await places(query)).sort()).toEqual(["composed:2", "decomposed:2", "mac:2", "western:2", "wide:2"]);
  }
  for (const [index, query] of ["STRASSE", "οδος", "lodz", "東京"].entries()) {
    expect(await places(query)).toEqual([`others:${index + 1}`]);
  }
});

test("pages give every line once, across many files", async () => {
  const names = Array.from({ length: 130 }, (_, index) => `${index}.md`);
  const { api, routes } = await holding(Object.fromEntries(names.map((name) => [name, "word\nno\nword"])));
  const paged = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await api.ok("GET", `${routes.base}/search?q=word&limit=45&cursor=${cursor}`);
    paged.push(...page.data);
    cursor = page.next_cursor;
  }
  expect(paged).toEqual(await routes.search("word"));
  expect([paged.length, new Set(paged.map(({ path, line }) => `${path}:${line}`)).size]).toEqual([260, 260]);
});

test("a search follows each write at once, and shows the matching part of a long line", async () => {
  const { routes } = await holding({ "a.md": "old" });
  expect(await routes.search("old")).toHaveLength(1);
  await routes.put("a.md", `${"filler ".repeat(5000)}needle ${"filler ".repeat(5000)}`);
  expect(await routes.search("old")).toEqual([]);
  expect(await routes.search("needle")).toMatchObject([{ text: expect.stringMatching(/^….{1,400}needle.{1,400}…$/) }]);
  await routes.remove("a.md");
  expect(await routes.search("needle")).toEqual([]);
});

test("any text is a query, and none finds a line of another store", async () => {
  const { routes, api, places } = await holding({ "own.md": 'NOT "this" OR near(that) db-7' });
  await routesOf(api, "other").put("foreign.md", "NOT this OR near that owner words 1 2 foreign");
  for (const query of ["NOT", '"this', "OR", "NEAR(that", "db-7", "thi* -db ^7"]) {
    expect(await places(query), query).toEqual(["own.md:1"]);
  }
  const syntax = ['"', "*", "(", ")", " OR ", " NOT ", "owner:", "2", "foreign", "this", "\0", "{", "^", "'", " ", "%"];
  const piece = fc.oneof(fc.constantFrom(...syntax), fc.string({ unit: "binary", maxLength: 3 }));
  const staysInside = async (pieces) => {
    expect((await routes.search(pieces.join(""))).filter(({ path }) => path !== "own.md")).toEqual([]);
  };
  await fc.assert(fc.asyncProperty(fc.array(piece, { maxLength: 6 }), staysInside));
  expect(await places("word ".repeat(2000))).toEqual([]);
});
