import { calls, editor, memory, says, toolUse } from "../../src/simulator/index.ts";
import { install } from "../support/installation.ts";

export const SHORT_LEASE = { LONGHAUL_LEASE_SECONDS: "2" };
export const VIEW = memory({ command: "view", path: "/memories" });
export const write = (path, file_text) => editor({ command: "create", path, file_text });
export const delegate = (prompt, agent = "default") => toolUse("delegate", { agent, prompt });

/** What the caller has said after the task, as the model sees it. */
export const followUps = ({ messages }) =>
  messages.slice(1).flatMap(({ role, content }) => (role === "user" ? content.flatMap(({ text }) => text ?? []) : []));

/** Looks at its memory for this many steps, and then repeats what it was told on the way. */
export const listener = (steps) => (prompt) =>
  prompt.turn < steps ? calls(VIEW) : says(`Heard: ${followUps(prompt)}`);

/** A model whose script depends on the first word of the task. */
export const byTask = (scripts) => (prompt) => scripts[prompt.task.split(" ")[0]](prompt);

export const statusesOf = async (requests) => (await Promise.all(requests)).map(({ status }) => status).sort();

/** `begin` gives the work to an API with no worker. Then one worker dies at the point, and another takes over. */
export async function crashing(crashAt, options, begin) {
  const site = await install({ ...options, env: SHORT_LEASE });
  await site.start({ worker: false });
  const begun = await begin(site);
  await site.crashWorker(crashAt);
  await site.startWorker();
  return { ...site, begun };
}
