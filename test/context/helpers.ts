import { calls, toolUse } from "../../src/simulator/index.ts";
import { endpoint, install } from "../support/installation.ts";
import { configurationOf, pageOf, reader, summarize, taskOf } from "./story.js";

export const NO_EDITS = { context_management: { edits: [] } };

export const tokens = (value) => ({ type: "input_tokens", value });

export const windowOf = (window, facts = {}) => ({ models: { "claude-opus-5-5": { window, ...facts } } });

export const page = (number) => calls(toolUse("page", { number }));

export const dataOf = async (api, job, type) => (await api.events(job, type)).map(({ data }) => data);

export const openings = (api, job) => dataOf(api, job, "context.window_opened");

export const blocksOf = ({ body }) => body.messages.flatMap(({ content }) => content);

export const accepted = ({ requests }) => requests.filter(({ status }) => status === 200);

/** An installation whose agent has the tool `page`, and by default the story's model. No service runs yet. */
export async function logbook({ pages = 30, serve, tools = [], simulator, ...options } = {}) {
  const planted = { 10: "The gate code is 4711.", [Math.floor(pages / 2)]: "The safe code is 0815." };
  const text = serve ?? (({ number }) => pageOf(number, planted));
  const tool = await endpoint(({ input }, response) => response.end(text(input)));
  const config = configurationOf(tool.url);
  config.agents.default.tools.push(...tools);
  const site = await install({ model: reader, config, simulator: { summarize, ...simulator }, ...options });
  return {
    ...site,
    task: { prompt: taskOf(pages) },
    answer: "Gate 4711, safe 0815.",
    everyPage: Array.from({ length: pages }, (_, index) => index + 1),
    textOf: (number) => text({ number }),
    fetched: () => tool.calls.map(({ input }) => input.number),
  };
}

export async function runningLogbook(options) {
  const site = await logbook(options);
  return { ...site, service: await site.start() };
}
