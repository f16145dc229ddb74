// Node takes seconds to find and load the service's 2,000 files, and the tests start it hundreds of times. So they
// start the same code, joined into a few files. The tests of the demo, of Compose and of installing start `dist/` itself.

import { writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Below node_modules, from where the packages that stay apart are found. */
const FOLDER = fromRoot("node_modules/.cache/longhaul-tests");
export const BUNDLED = { cli: `${FOLDER}/run-cli.cjs`, child: `${FOLDER}/run-child.cjs` };
const PROGRAMS = { cli: fromRoot("dist/cli/main.js"), child: fromRoot("test/support/child.js") };
/** These load native code, or are looked up by path. */
const APART = /^(better-sqlite3|msgpackr-extract|pg-native|@bull-board\/ui|@opentelemetry\/api)(\/|$)/;

/** Each file still finds what lies beside its original. */
const keepPlaces = {
  name: "keep-places",
  transform: {
    filter: { id: /\.[cm]?js$/, code: /import\.meta\.url|__dirname|require\.resolve/ },
    handler: (code, id) =>
      code
        .replaceAll("import.meta.url", JSON.stringify(pathToFileURL(id).href))
        .replace(/\b__dirname\b/g, JSON.stringify(dirname(id)))
        .replaceAll(
          "require.resolve(",
          `process.getBuiltinModule("node:module").createRequire(${JSON.stringify(id)}).resolve(`,
        ),
  },
};

/** Node 20 can keep compiled code only for scripts, which have no `await` at the top and no `import()` of their own. */
const asScripts = {
  name: "as-scripts",
  transform: {
    filter: { id: [...Object.values(PROGRAMS), fromRoot("dist/tools/module-file.js")] },
    handler: (code, id) =>
      Object.values(PROGRAMS).includes(id)
        ? code.replace(/^(?:#!.*)?([\s\S]*^import .*\n)([\s\S]*)/m, "$1(async () => {$2\n})();")
        : code.replace("await import(", "await importFile("),
  },
};

export async function bundlePrograms() {
  const { build } = await import("vite");
  await build({
    configFile: false,
    logLevel: "error",
    plugins: [keepPlaces, asScripts],
    ssr: { noExternal: true, resolve: { mainFields: ["main"] } },
    build: {
      ssr: true,
      outDir: FOLDER,
      emptyOutDir: true,
      rolldownOptions: {
        input: PROGRAMS,
        external: APART,
        treeshake: false,
        output: {
          format: "cjs",
          entryFileNames: "[name].cjs",
          chunkFileNames: "[hash].cjs",
          keepNames: true,
          minify: { compress: false, mangle: false },
        },
      },
    },
  });
  const runner = JSON.stringify(fromRoot("test/support/bundled.cjs"));
  for (const [name, path] of Object.entries(BUNDLED)) {
    writeFileSync(path, `require(${runner})(require.resolve("./${name}.cjs"));`);
  }
}
