import { posix } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { FileError } from "../../src/domain/errors.ts";
import { ROOTS, resolvePath } from "../../src/files/paths.ts";
import { create, insert, remove, rename, replace, view, viewed, workbench } from "./helpers.ts";
import { apply } from "./model.ts";

const joined = (parts, maxLength) => fc.array(parts, { maxLength }).map((list) => list.join(""));

test.for(["memory", "workspace"])("a %s path is refused, or stays inside however it is decoded", (kind) => {
  const root = ROOTS[kind];
  const piece = fc.oneof(
    {
      weight: 6,
      arbitrary: fc.constantFrom("/", "/", ".", "..", "a", "\\", "%2e", "%2F", "%5c", "%25", "2e", "．", "／"),
    },
    fc.string({ unit: "binary", maxLength: 2 }),
  );
  const decode = (path) => path.normalize("NFKC").replace(/%(25|2e|2f|5c)/gi, decodeURIComponent);
  let accepted = 0;
  const staysInside = (start, rest) => {
    let path = "";
    try {
      path = resolvePath(kind, start + rest);
    } catch (error) {
      expect(error).toBeInstanceOf(FileError);
      return;
    }
    accepted++;
    expect(resolvePath(kind, `${root}/${path}`)).toBe(path);
    for (const form of [path, decode(path), decode(decode(path))]) {
      expect(`${posix.join(root, form.replaceAll("\\", "/"))}/`.startsWith(`${root}/`), form).toBe(true);
    }
    if (kind === "memory") expect(path).not.toMatch(/(^|\/)\./);
  };
  fc.assert(fc.property(fc.constantFrom(`${root}/`, root, ""), joined(piece, 8), staysInside), { numRuns: 5000 });
  expect(accepted).toBeGreaterThan(500);
});

function hasTwins(files) {
  const names = Object.keys(files).flatMap((path) =>
    path.split("/").map((_, depth) => path.split("/", depth + 1).join("/")),
  );
  return new Set(names).size !== new Set(names.map((name) => name.toLowerCase())).size;
}

test("any series of commands agrees with a simple model, in its results, the API and the folder", async () => {
  const { play, onDisk, api } = await workbench();
  const path = fc.constantFrom("a", "A", "ab", "a/b", "a/c", "A/b", "a/b/c");
  const text = joined(fc.constantFrom("x", "y", "\n", "🚀", "$&"), 6);
  const creation = fc.tuple(path, text).map((given) => create(...given));
  const command = fc.oneof(
    creation,
    creation,
    path.map((name) => view(name)),
    path.map(remove),
    fc.tuple(path, fc.constantFrom("x", "y\n", "\n", "🚀"), text).map((given) => replace(...given)),
    fc.tuple(path, fc.nat(2), text).map((given) => insert(...given)),
    fc.tuple(path, path).map((given) => rename(...given)),
  );
  let stores = 0;

  const agrees = async (inputs) => {
    const memory = `store-${stores++}`;
    const { results } = await play(({ turn }) => turn === 0 && inputs, { memory });
    let files = {};
    for (const [index, input] of inputs.entries()) {
      const next = apply(files, input);
      const allowed = Boolean(next) && !hasTwins(next);
      expect(!results[index].isError, `${JSON.stringify(input)}: ${results[index].content}`).toBe(allowed);
      if (allowed) files = next;
      const shown = input.command === "view" ? files[input.path.slice("/memories/".length)] : undefined;
      if (shown !== undefined) expect(viewed(results[index])).toBe(shown.replace(/\n$/, ""));
    }
    expect(onDisk(memory)).toEqual(files);
    expect((await api.all(`/v1/memories/${memory}/files`)).map(({ path }) => path)).toEqual(Object.keys(files).sort());
  };
  await fc.assert(fc.asyncProperty(fc.array(command, { minLength: 40, maxLength: 60 }), agrees), {
    numRuns: 12,
    endOnFailure: true,
  });
});
