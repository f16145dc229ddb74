// Runs a program of the bundle. Compiling is half of a start, so the first process to use a file keeps V8's work.

const { existsSync, readFileSync, renameSync, writeFileSync } = require("node:fs");
const Module = require("node:module");
const { dirname } = require("node:path");
const { Script } = require("node:vm");

/** By then the functions that a start needs have been compiled. Many processes here never reach an exit. */
const WARM_AFTER_MS = 1500;
const uncached = new Map();

function keepCompiled() {
  for (const [path, script] of uncached) {
    writeFileSync(`${path}.${process.pid}`, script.createCachedData());
    renameSync(`${path}.${process.pid}`, path);
  }
  uncached.clear();
}

module.exports = function run(program) {
  const loadUsually = require.extensions[".js"];
  require.extensions[".js"] = (module, filename) => {
    if (dirname(filename) !== dirname(program)) return loadUsually(module, filename);
    const cache = `${filename}.cache`;
    const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
    // A script that comes from a cache cannot import, so it is lent ours.
    const source = `(function (exports, require, module, importFile) {${readFileSync(filename, "utf8")}\n})`;
    const script = new Script(source, { filename, cachedData });
    if (!cachedData) uncached.set(cache, script);
    script.runInThisContext()(module.exports, Module.createRequire(filename), module, (url) => import(url));
  };
  process.on("exit", keepCompiled);
  setTimeout(keepCompiled, WARM_AFTER_MS).unref();
  require(program);
};
