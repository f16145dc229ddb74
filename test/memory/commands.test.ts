import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { create, gives, insert, OK, refused, remove, rename, replace, view, workbench } from "./helpers.ts";

const fails = (content) => ({ isError: true, content });
const listing = (path, ...lines) =>
  gives(
    [
      `Here're the files and directories up to 2 levels deep in ${path}, excluding hidden items and node_modules:`,
      ...lines,
    ].join("\n"),
  );
const content = (path, ...lines) => gives([`Here's the content of ${path} with line numbers:`, ...lines].join("\n"));

test("the six commands give the documented results, and change real files", async () => {
  const { check, onDisk, file } = await workbench();
  await check([
    [view("/memories"), listing("/memories", "0B\t/memories")],
    [create("a.md", "1\n2\n3\n4\n5\n6\n7\n"), gives("File created successfully at: /memories/a.md")],
    [
      replace("a.md", "4", "$& four"),
      gives(
        "The memory file has been edited. Here is the snippet showing the change (with line numbers):\n" +
          "     2\t2\n     3\t3\n     4\t$& four\n     5\t5\n     6\t6",
      ),
    ],
    [insert("a.md", 1, "half"), gives("The file /memories/a.md has been edited.")],
    [view("a.md", [1, 2]), content("/memories/a.md", "     1\t1", "     2\thalf")],
    [create("p/q/r/big.md", "x".repeat(5632)), OK],
    [create("p/empty.md", ""), OK],
    [create("node_modules/m.js", ""), OK],
    [view("p/empty.md"), content("/memories/p/empty.md")],
    [
      view("/memories/"),
      listing(
        "/memories",
        "5.5K\t/memories",
        "25B\t/memories/a.md",
        "5.5K\t/memories/p/",
        "0B\t/memories/p/empty.md",
        "5.5K\t/memories/p/q/",
      ),
    ],
    [rename("p", "old/p"), gives("Successfully renamed /memories/p to /memories/old/p")],
    [rename("a.md", "b.md"), OK],
    [remove("old/p/q/"), gives("Successfully deleted /memories/old/p/q")],
    [remove("node_modules"), OK],
  ]);

  expect(onDisk()).toEqual({ "b.md": "1\nhalf\n2\n3\n$& four\n5\n6\n7\n", "old/p/empty.md": "" });
  expect(["p", "old/p/q"].filter((folder) => existsSync(file(folder)))).toEqual([]);
});

test("the six commands give the documented errors, and change nothing", async () => {
  const { check, onDisk } = await workbench();
  const missing = "Error: The path /memories/no.md does not exist";
  const outOfRange = (line) =>
    fails(
      `Error: Invalid \`insert_line\` parameter: ${line}. It should be within the range of lines of the file: [0, 3]`,
    );
  await check([
    [create("d/a.md", "x\naaa\nx\n"), OK],
    [create("b.md", "B"), OK],
    [view("no.md"), fails("The path /memories/no.md does not exist. Please provide a valid path.")],
    [replace("no.md", "a", "b"), fails(`${missing}. Please provide a valid path.`)],
    [replace("d", "a", "b"), refused("/memories/d does not exist")],
    [
      replace("d/a.md", "y", "z"),
      fails("No replacement was performed, old_str `y` did not appear verbatim in /memories/d/a.md."),
    ],
    [
      replace("d/a.md", "x", "z"),
      fails(
        "No replacement was performed. Multiple occurrences of old_str `x` in lines: 1, 3. Please ensure it is unique",
      ),
    ],
    [replace("d/a.md", "aa", "z"), refused("Multiple occurrences")],
    [insert("no.md", 0, "a"), fails(missing)],
    [insert("d", 0, "a"), refused("/memories/d does not exist")],
    ...[-1, 4].map((line) => [insert("d/a.md", line, "a"), outOfRange(line)]),
    [remove("no.md"), fails(missing)],
    [rename("no.md", "c.md"), fails(missing)],
    [rename("d/a.md", "b.md"), fails("Error: The destination /memories/b.md already exists")],
    [rename("b.md", "d"), fails("Error: The destination /memories/d already exists")],
    [rename("d", "d/e"), refused("cannot be moved into itself")],
    [rename("/memories", "e"), refused("/memories itself cannot be renamed")],
    [create("d", ""), refused("/memories/d is a directory")],
    [create("b.md/c.md", ""), refused("/memories/b.md is a file")],
    [create("folder/", ""), refused("Give the path of a file")],
    [rename("b.md", "folder/"), refused("Give the path of a file")],
    [view("d/a.md", [0, 2]), refused("within [1, 3]")],
    [view("d/a.md", [3, 2]), refused("within [1, 3]")],
    [view("d/a.md", [4, -1]), refused("within [1, 3]")],
  ]);
  expect(onDisk()).toEqual({ "d/a.md": "x\naaa\nx\n", "b.md": "B" });
});

test("a malformed call is an error result that names its field", async () => {
  const { check } = await workbench();
  await check([
    [{}, refused("command: Use view, create, str_replace, insert, delete or rename")],
    [{ command: "constructor", path: "/memories" }, refused("command: ")],
    [{ command: "view" }, refused("path: Required")],
    [{ command: "view", path: ["/memories"] }, refused("path: ")],
    [view("a.md", [1]), refused("view_range")],
    [view("a.md", "1-3"), refused("view_range: Give a first and a last line")],
    [create("a.md"), refused("file_text: Required")],
    [create("a.md", { text: "A" }), refused("file_text: ")],
    [replace("a.md", "", "b"), refused("old_str: Give the text to replace")],
    [insert("a.md", 1.5, "a"), refused("insert_line: ")],
    [insert("a.md", 0), refused("insert_text: Required")],
    [{ command: "rename", path: "/memories/a.md", new_path: "/memories/b.md" }, refused("old_path: Required")],
  ]);
});

test("a span of two lines is replaced, and is deleted when there is no new text", async () => {
  const { run, onDisk } = await workbench();
  const text = "one\ntwo\nthree\n";
  await run(
    create("a.md", text),
    replace("a.md", "one\ntwo", "both"),
    create("b.md", text),
    replace("b.md", "one\ntwo\n"),
  );
  expect(onDisk()).toEqual({ "a.md": "both\nthree\n", "b.md": "three\n" });
});

test("two replacements on one file in one response are both in it", async () => {
  const { run, onDisk } = await workbench();
  await run(create("a.md", "left right"));
  await run(replace("a.md", "left", "LEFT"), replace("a.md", "right", "RIGHT"));
  expect(onDisk()).toEqual({ "a.md": "LEFT RIGHT" });
});

test("a view runs to the last line, and inserts go to the very top and bottom", async () => {
  const { check, onDisk } = await workbench();
  const rows = (name, text) => [
    [create(name, text), OK],
    [view(name, [2, -1]), content(`/memories/${name}`, "     2\tb", "     3\tc")],
    [view(name, [3, 99]), content(`/memories/${name}`, "     3\tc")],
    [insert(name, 0, "top"), OK],
    [insert(name, 4, "bottom\n"), OK],
  ];
  await check([...rows("ended.md", "a\nb\nc\n"), ...rows("open.md", "a\nb\nc")]);
  expect(onDisk()).toEqual({ "ended.md": "top\na\nb\nc\nbottom\n", "open.md": "top\na\nb\nc\nbottom\n" });
});

test("a job overwrites only a version that it has seen or written", async () => {
  const { run, check, play, onDisk } = await workbench();
  const unseen = refused("already exists, and has content that this job has not seen. View it first");
  await run(create("a.md", "first"), create("a.md", "theirs"));
  await check([
    [create("a.md", "blind"), unseen],
    [insert("a.md", 0, "added"), OK],
    [create("a.md", "blind"), unseen],
    [view("a.md"), OK],
    [rename("a.md", "b.md"), OK],
    [create("b.md", "mine"), OK],
  ]);

  const { results } = await play(async ({ turn }) => {
    if (turn === 1) await run(replace("b.md", "mine", "newer"));
    return [[view("b.md")], [create("b.md", "stale")]][turn];
  });
  expect(results).toEqual([OK, unseen]);
  expect(onDisk()).toEqual({ "b.md": "newer" });
});

test("jobs that edit one file at once lose nothing, and other stores see none of it", async () => {
  const { run, check, onDisk } = await workbench();
  await run(create("log.md", ""));
  const lines = ["a", "b", "c", "d"].map((job) => Array.from({ length: 8 }, (_, index) => `${job}${index}`));
  await Promise.all(lines.map((own) => run(...own.map((line) => insert("log.md", 0, line)))));

  expect(onDisk()["log.md"].trim().split("\n").sort()).toEqual(lines.flat());
  await check([[view("log.md"), refused("does not exist")]], { memory: "other" });
});

test("the journal says who made each version, in which job and step", async () => {
  const { play, save, api, sql } = await workbench();
  const steps = [[create("a.md", "A")], [view("a.md"), replace("a.md", "no", "B")], [insert("a.md", 0, "B")]];
  const { job } = await play(({ turn }) => {
    if (turn === 3) save("a.md", "by hand");
    return [...steps, [rename("a.md", "b.md")], [remove("b.md")]][turn];
  });

  const byJob = (step, operation, path) => ({ author: "job", job_id: job.id, step, operation, path });
  const versions = [
    byJob(1, "create", "a.md"),
    byJob(3, "update", "a.md"),
    { author: "disk", job_id: null, step: null, operation: "update", path: "a.md" },
    byJob(4, "rename", "a.md"),
    byJob(4, "rename", "b.md"),
    byJob(5, "delete", "b.md"),
  ];
  expect(await sql("SELECT author, job_id, step, operation, path FROM versions ORDER BY id")).toEqual(versions);
  expect((await api.events(job, "memory.changed")).map(({ data }) => data)).toMatchObject(
    versions
      .filter(({ job_id }) => job_id)
      .map(({ step, operation, path }) => ({ store: "default", step, operation, path })),
  );
});

test("the editor works on the job's own files, by relative or full paths", async () => {
  const { check, inEditor, api, onDisk, run } = await workbench();
  const job = await check(
    [
      [{ command: "view", path: "./src/a.ts" }, content("/workspace/src/a.ts", "     1\tlet a;")],
      [
        replace("/workspace/src/a.ts", "let", "var"),
        gives(expect.stringContaining("/workspace/src/a.ts has been edited")),
      ],
      [{ command: "insert", path: "src/a.ts", insert_line: 1, insert_text: "a++;" }, OK],
      [create("/workspace/.gitignore", "dist"), gives("File created successfully at: /workspace/.gitignore")],
      [create("/workspace/SRC", "!"), OK],
      [
        { command: "view", path: "." },
        gives(expect.stringContaining("4B\t/workspace/.gitignore\n1B\t/workspace/SRC\n12B\t/workspace/src/\n")),
      ],
      [remove("/workspace/src"), refused("command: Use view, create, str_replace or insert")],
      [create("/memories/a.md", ""), refused("is outside /workspace")],
    ],
    inEditor({ "src/a.ts": "let a;\n", ".gitignore": "old" }),
  );

  expect((await api.get(`/v1/jobs/${job.id}/files/src/a.ts`)).text).toBe("var a;\na++;\n");
  await check([[view("/workspace/src/a.ts"), refused("does not exist")]], inEditor({}));
  await run(view("/memories"));
  expect(onDisk()).toEqual({});
});
