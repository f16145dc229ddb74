import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { PNG } from "../api/helpers.ts";
import { create, gives, insert, OK, refused, rename, replace, view, viewed, workbench } from "./helpers.ts";

const utf16 = (text) => Buffer.from(text, "utf16le");
const SAVED_AS = {
  crlf: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  mac: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  bom: (text) => Buffer.from(`\ufeff${text}`),
  notepad: (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "big-endian": (text) => utf16(`\ufeff${text}`).swap16(),
  unmarked: utf16,
  western: (text) => Buffer.from(text.replaceAll("€", "\x80"), "latin1"),
};

test("a file is shown as text, and keeps its line ends and encoding through edits", async () => {
  const { run, save, file } = await workbench();
  for (const [name, encode] of Object.entries(SAVED_AS)) {
    save(name, encode("café\nprice 5 €\nend\n"));
    const [shown] = await run(view(name), replace(name, "café\nprice", "thé\nnew\ncost"), insert(name, 0, "a\nb"));

    const guess = "\n[This file is not UTF-8. It is shown as Windows-1252, which may be wrong.]";
    expect(viewed(shown), name).toBe(`café\nprice 5 €\nend${name === "western" ? guess : ""}`);
    expect(readFileSync(file(name)), name).toEqual(encode("a\nb\nthé\nnew\ncost 5 €\nend\n"));
  }
});

test("an edit leaves mixed line ends alone, and turns a file into UTF-8 only when it must", async () => {
  const { run, save, onDisk } = await workbench();
  save("mixed", "a\r\nb\nc\nd\r\ne\n");
  save("western", SAVED_AS.western("café"));
  await run(replace("mixed", "c\nd", "x"), replace("western", "caf", "日本 caf"));
  expect(onDisk()).toEqual({ mixed: "a\r\nb\nx\r\ne\n", western: "日本 café" });
});

test("an edit never damages bytes that it cannot read, and no result holds half a character", async () => {
  const { check, save, file } = await workbench();
  const files = {
    "shift-jis": Buffer.from([0x61, 0x20, 0x82, 0xb1, 0x81, 0x42]),
    damaged: Buffer.concat([Buffer.from("\ufeffa "), Buffer.from([0xff])]),
  };
  for (const [name, bytes] of Object.entries(files)) save(name, bytes);
  save("half", utf16("\ufeffa\ud83d"));
  await check([
    ...Object.keys(files).map((name) => [replace(name, "a", "b"), refused("an edit would damage it")]),
    [view("half"), gives(expect.stringMatching(/\ta\ufffd$/))],
    [create("emoji", "🚀b"), OK],
    [{ ...view("emoji"), skip_characters: 1 }, gives(expect.stringMatching(/\t\ufffdb$/))],
  ]);
  for (const [name, bytes] of Object.entries(files)) expect(readFileSync(file(name))).toEqual(bytes);
});

test("a stray byte in a UTF-8 file garbles no other character", async () => {
  const { run, save, routes } = await workbench();
  save("a.md", Buffer.concat([Buffer.from("Zoë's café\n"), Buffer.from([0xe9])]));
  const [shown, edited] = await run(view("a.md"), insert("a.md", 0, "a"));
  expect([viewed(shown), edited]).toEqual(["Zoë's café\n\ufffd", refused("an edit would damage it")]);
  expect(await routes.search("cafe")).toMatchObject([{ text: "Zoë's café" }]);
});

test("an image is shown as an image, and other binary files are refused but can be moved", async () => {
  const { check, save, file, inEditor } = await workbench();
  const png = Buffer.from(PNG, "base64");
  const wide = Buffer.from(png);
  wide.writeUInt32BE(8001, 16);
  const archive = Buffer.from([0x50, 0x4b, 3, 4, 0, 0, 0xff, 0]);
  const files = {
    "misnamed.jpg": png,
    "wide.png": wide,
    "cut.png": png.subarray(0, 50),
    "text.png": "GIF89a is a format",
    archive,
  };
  for (const [name, bytes] of Object.entries(files)) save(name, bytes);

  const image = gives([{ type: "image", source: { type: "base64", media_type: "image/png", data: PNG } }]);
  await check([
    [view("misnamed.jpg"), image],
    [view("wide.png"), refused("8000 pixels a side")],
    [view("cut.png"), refused("binary file")],
    [view("text.png"), gives(expect.stringContaining("\tGIF89a is a format"))],
    [view("archive"), refused("is a binary file of 8B")],
    [insert("misnamed.jpg", 0, "a"), refused("only text can be edited")],
    [rename("archive", "a.zip"), OK],
  ]);
  expect(readFileSync(file("a.zip"))).toEqual(archive);
  await check([[view("/workspace/a.png"), image]], inEditor({ "a.png": { base64: PNG } }));
});
