import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect } from "vitest";
import { calls, editor, memory, says } from "../../src/simulator/index.ts";
import { running } from "../support/installation.ts";

const at = (path) => (path.startsWith("/") ? path : `/memories/${path}`);

// A path without a leading slash is within /memories.
export const view = (path, view_range) => ({ command: "view", path: at(path), view_range });
export const create = (path, file_text) => ({ command: "create", path: at(path), file_text });
export const replace = (path, old_str, new_str) => ({ command: "str_replace", path: at(path), old_str, new_str });
export const insert = (path, insert_line, insert_text) => ({
  command: "insert",
  path: at(path),
  insert_line,
  insert_text,
});
export const remove = (path) => ({ command: "delete", path: at(path) });
export const rename = (from, to) => ({ command: "rename", old_path: at(from), new_path: at(to) });

/** The text of a view, without its heading and line numbers. */
export const viewed = ({ content }) => content.replace(/^.*\n?/, "").replace(/^ *\d+\t/gm, "");

export const refused = (part) => ({ isError: true, content: expect.stringContaining(part) });
export const gives = (content) => ({ isError: false, content });
export const OK = { isError: false, content: expect.anything() };

export const inUrl = (path) => path.split("/").map(encodeURIComponent).join("/");

/** The routes of one store. Those that change something give the whole response. */
export function routesOf(api, store = "default") {
  const base = `/v1/memories/${store}`;
  const file = (path) => `${base}/files/${inUrl(path)}`;
  return {
    base,
    get: (path, headers) => api.get(file(path), headers),
    put: (path, content, headers) => api.send("PUT", file(path), content, headers),
    remove: (path, headers) => api.send("DELETE", file(path), undefined, headers),
    paths: async () => (await api.all(`${base}/files`)).map(({ path }) => path),
    /** Oldest first. */
    log: async (filter = {}) => (await api.all(`${base}/versions?${new URLSearchParams(filter)}`)).reverse(),
    version: (id) => api.ok("GET", `${base}/versions/${id}`),
    diff: (id, query = "") => api.get(`${base}/versions/${id}/diff${query}`),
    restore: (version_id) => api.post(`${base}/restore`, { version_id }),
    undo: ({ id }) => api.post(`${base}/restore`, { job_id: id }),
    erase: (id) => api.send("DELETE", id ? `${base}/versions/${id}` : base),
    search: (q) => api.all(`${base}/search?${new URLSearchParams({ q })}`),
  };
}

/** What matches a response that refuses with this status and code. */
export const failure = (status, code, part = "") => ({
  status,
  body: { error: { code, message: expect.stringContaining(part) } },
});

/** A running service whose model makes the calls that a test hands it. */
export async function workbench(options = {}) {
  const scripts = [];
  const site = await running({ ...options, model: (prompt) => scripts[prompt.task](prompt) });
  const root = site.path("memories/default");

  /** Runs one job. `next` gives a step's inputs from the last results, or nothing to end it. */
  async function play(next, { tool = memory, ...fields } = {}) {
    scripts.push(async (prompt) => {
      const inputs = await next(prompt);
      return inputs ? calls(...inputs.map((input) => tool(input))) : says("Done.");
    });
    const job = await site.api.run({
      prompt: String(scripts.length - 1),
      context_management: { edits: [] },
      ...fields,
    });
    expect(job).toMatchObject({ status: "completed", error: null, pause: null });
    const results = (await site.api.results(job)).map(({ content, is_error }) => ({ content, isError: !!is_error }));
    return { job, results };
  }
  const oneStep = (inputs, fields) => play(({ turn }) => turn === 0 && inputs, fields);

  return {
    ...site,
    play,
    routes: routesOf(site.api),
    /** Runs the commands as one response of a new job, and gives that job. */
    job: async (...inputs) => (await oneStep(inputs)).job,
    /** Runs the commands as one response of a new job, and gives their results. */
    run: async (...inputs) => (await oneStep(inputs)).results,
    /** The same for rows of a command and the result that it must give. */
    async check(rows, fields) {
      const { job, results } = await oneStep(
        rows.map(([input]) => input),
        fields,
      );
      expect(rows.map(([input], index) => [input, results[index]])).toEqual(rows);
      return job;
    },
    inEditor: (files) => ({ tool: editor, files }),
    file: (path) => join(root, path),
    /** A person saves a file in the store's folder. */
    save(path, content) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), content);
    },
    /** The store's folder as a person sees it. */
    onDisk: (store = "default") => filesIn(site.path("memories", store)),
  };
}

export function filesIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .filter((path) => !path.startsWith(".longhaul/"));
  return Object.fromEntries(files.map((path) => [path, readFileSync(join(folder, path), "utf8")]));
}
