import { linkSync, mkdirSync, readdirSync, readFileSync, realpathSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { saveFiles } from "../../src/cli/jobs/save.ts";
import { gatherFiles } from "../../src/cli/jobs/upload.ts";
import { readSettings } from "../../src/config/settings.ts";
import { sha256 } from "../../src/domain/files/files.ts";
import { scratchFolder } from "../support/installation.ts";
import { writeTree } from "./helpers.ts";

/** Works in a folder with these files, and gives a way to read what has been noted on stderr. */
function workingIn(files) {
  const [before, folder] = [process.cwd(), realpathSync(scratchFolder())];
  writeTree(folder, files);
  process.chdir(folder);
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => {
    stderr.mockRestore();
    process.chdir(before);
  });
  return () => stderr.mock.calls.map(([text]) => text).join("");
}

const empty = (paths) => Object.fromEntries(paths.split(" ").map((path) => [path, ""]));

describe("--file", () => {
  const gather = (paths, env = {}) => gatherFiles(paths, readSettings(env, process.cwd()));
  const names = (...paths) => Object.keys(gather(paths)).sort().join(" ");

  test("a folder honours each .gitignore as git does, also those above it", () => {
    workingIn({
      ".gitignore": "*.log\n!keep.log\n/top.txt\nbuild/\n",
      ".git/info/exclude": "mine.txt",
      "app/.gitignore": "!app.log\n*.tmp\n",
      ...empty("a.log keep.log top.txt mine.txt a.tmp build/keep.log"),
      ...empty("app/app.log app/b.log app/top.txt app/build app/deep/a.tmp app/deep/mine.txt"),
    });
    expect(names("app")).toBe("app/.gitignore app/app.log app/build app/top.txt");
    expect(names(".")).toBe(`.gitignore a.tmp ${names("app")} keep.log`);
    process.chdir("app");
    expect(names(".")).toBe(".gitignore app.log build top.txt");
  });

  test.for([
    ["a byte order mark and CRLF", Buffer.from("\ufeffsecret.txt\r\ncafé.txt\r\n")],
    ["UTF-16", Buffer.from("\ufeffsecret.txt\r\ncafé.txt\r\n", "utf16le")],
    ["Windows-1252", Buffer.from("secret.txt\ncafé.txt", "latin1")],
  ])("a .gitignore saved with %s holds", ([, rules]) => {
    workingIn({ ".gitignore": rules, ...empty("secret.txt café.txt a.txt") });
    expect(names(".")).toBe(".gitignore a.txt");
  });

  test("a folder goes without .git, secrets, links and Longhaul's own folders, and the person is told", () => {
    const noted = workingIn({
      ...empty(".git/config lib/.git .env lib/.env.local prod.env .envrc data/longhaul.db memories/default/a.md"),
      ...empty(".env.example .environment .github/ci.yml lib/data/a.csv"),
    });
    symlinkSync(".env", "shortcut");
    expect(names(".")).toBe(".env.example .environment .github/ci.yml lib/data/a.csv");
    expect(noted()).toMatch(/Left out: \.env \(may hold secrets\), .*data \(Longhaul's own\).* and 2 more\./);
  });

  test("what is named is taken, though a folder's rules would leave it out", () => {
    workingIn({ ".gitignore": "build/\n*.log", ...empty(".env a.log build/out.js build/out.log") });
    expect(names(".env", "a.log", "./a.log", "build/")).toBe(".env a.log build/out.js");
  });

  test("bytes go as they are, and a path from outside goes by its own name", () => {
    const latin = Buffer.from("café", "latin1");
    workingIn({ "here/__proto__": "é\r\n", "there/docs/old.txt": latin });
    process.chdir("here");
    expect(Object.entries(gather(["__proto__", "../there/docs"]))).toEqual([
      ["__proto__", "é\r\n"],
      ["docs/old.txt", { base64: latin.toString("base64") }],
    ]);
  });

  test.for([
    [[""], {}, "--file needs the path"],
    [["/dev/null"], {}, "is a pipe or a device"],
    [["secrets"], {}, "holds no file, or only ones that are ignored"],
    [["a.md", "../there/a.md"], {}, "would both be a.md"],
    [["."], { LONGHAUL_MAX_WORKSPACE_FILES: "1" }, "A workspace holds at most 1 files"],
    [["."], { LONGHAUL_MAX_BODY_MB: "0.001" }, "The largest: big.bin (2.0K)"],
  ])("%j with %j is refused: %s", ([paths, env, reason]) => {
    workingIn({ ...empty("here/a.md there/a.md here/secrets/.env"), "here/big.bin": Buffer.alloc(2048) });
    process.chdir("here");
    expect(() => gather(paths, env)).toThrow(reason);
  });
});

describe("--output", () => {
  const bytes = Buffer.from("new");
  const save = (paths, force) =>
    saveFiles(
      paths.map((path) => ({ path, sha256: sha256(bytes) })),
      async () => bytes,
      { folder: "out", force },
    );

  test("a file that differs is replaced only with --force, and never through a hard link", async () => {
    const noted = workingIn({ "out/same.md": "new", "kept.md": "old" });
    linkSync("kept.md", "out/a.md");
    await expect(save(["b.md", "a.md"])).rejects.toThrow("Nothing was saved");
    expect([noted(), readdirSync("out")]).toEqual([expect.stringContaining("--force"), ["a.md", "same.md"]]);

    expect(await save(["a.md", "same.md"], true)).toMatchObject({ saved: [{ path: "a.md" }], unchanged: ["same.md"] });
    expect(["out/a.md", "kept.md"].map((path) => readFileSync(path, "utf8"))).toEqual(["new", "old"]);
  });

  test.for(["../a.md", "link/a.md", "link", ".git/hooks/pre-commit", "lib/.GIT/config"])(
    "%s is not written, even with --force",
    async (path) => {
      workingIn({ "elsewhere/a.md": "old" });
      mkdirSync("out");
      symlinkSync(join("..", "elsewhere"), "out/link");
      await expect(save([path], true)).rejects.toThrow("Nothing was saved");
      expect([readdirSync("."), readdirSync("out")]).toEqual([["elsewhere", "out"], ["link"]]);
      expect(readFileSync("elsewhere/a.md", "utf8")).toBe("old");
    },
  );
});
