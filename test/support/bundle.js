// Node takes seconds to find and load the service's 2,000 files, and the tests start it hundreds of times. So they
// start the same code, joined into a few files. The tests of the demo, of Compose and of installing start `dist/` itself.

import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Below node_modules, from where the packages that stay apart are found. */
const FOLDER = fromRoot("node_modules/.cache/longhaul-tests");
export const BUNDLED = { cli: `${FOLDER}/cli.mjs`, child: `${FOLDER}/child.mjs` };
const PROGRAMS = { cli: fromRoot("dist/cli/main.js"), child: fromRoot("test/support/child.js") };
/** These load native code or WebAssembly, or are looked up by path. */
const APART =
  /^(better-sqlite3|@electric-sql\/pglite|msgpackr-extract|pg-native|@bull-board\/ui|@opentelemetry\/api)(\/|$)/;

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

export async function bundlePrograms() {
  const { build } = await import("vite");
  await build({
    configFile: false,
    logLevel: "error",
    plugins: [keepPlaces],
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
          entryFileNames: "[name].mjs",
          chunkFileNames: "[hash].mjs",
          keepNames: true,
          minify: { compress: false, mangle: false },
        },
      },
    },
  });
}
