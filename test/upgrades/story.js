// What the stored installations in this folder were made with. Their unfinished jobs need the same model to go on.

import { byTurn, calls, editor, memory, says, thinking, toolUse } from "../../dist/simulator/index.js";

const note = (line) =>
  memory({ command: "insert", path: "/memories/log.md", insert_line: 0, insert_text: `${line}\n` });

const SCRIPTS = {
  Survey: byTurn(
    calls(thinking("Notes first."), memory({ command: "create", path: "/memories/log.md", file_text: "café\n" })),
    calls(editor({ command: "create", path: "report.md", file_text: "Found.\n" }), note("surveyed")),
    calls(toolUse("delegate", { agent: "default", prompt: "Help" })),
    says("Surveyed."),
    says("Again."),
  ),
  Help: () => says("Helped."),
  Ask: byTurn(calls(toolUse("ticket", { title: "Boiler" })), ({ lastResults }) => says(lastResults[0].text)),
  Halfway: byTurn(calls(thinking("One."), note("first half")), calls(note("second half")), says("Whole.")),
};

export const model = (prompt) => SCRIPTS[prompt.task](prompt);

export const configuration = (url) => ({
  agents: {
    default: {
      subagents: ["default"],
      tools: [{ type: "text_editor_20250728" }, { type: "http", name: "ticket", url, approval: true }],
    },
  },
});

/** All that the API shows of an installation, by route. */
export async function readEverything(api) {
  const seen = {};
  const list = async (path) => {
    seen[path] = await api.all(path);
    return seen[path];
  };
  const files = async (path) => {
    for (const file of await list(path)) {
      seen[`${path}/${file.path}`] = (await api.get(`${path}/${encodeURI(file.path)}`)).bytes.toString("base64");
    }
  };
  for (const { id } of await list("/v1/jobs")) {
    for (const part of ["messages", "events"]) await list(`/v1/jobs/${id}/${part}`);
    await files(`/v1/jobs/${id}/files`);
  }
  for (const { name } of await list("/v1/memories")) {
    await files(`/v1/memories/${name}/files`);
    for (const { id } of await list(`/v1/memories/${name}/versions`)) {
      const path = `/v1/memories/${name}/versions/${id}`;
      seen[path] = await api.ok("GET", path);
    }
  }
  await list("/v1/schedules");
  return seen;
}
