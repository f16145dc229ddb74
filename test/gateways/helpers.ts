import { byTurn, says } from "../../src/simulator/index.ts";
import { endpoint, running, withTools } from "../support/installation.ts";

export const isType = (type) => (frame) => frame.type === type;
export const without = (type) => (frames) => frames.filter((frame) => frame.type !== type);

/** Changes each event of one type in place. */
export const changing = (type, change) => (frames) => {
  for (const frame of frames.filter(isType(type))) change(frame);
  return frames;
};

export const labelled = (stop_reason) =>
  changing("message_delta", ({ delta }) => Object.assign(delta, { stop_reason }));

export const ACT_SCHEMA = { type: "object", properties: { n: {}, text: { type: "string" } } };

/**
 * One service for a table of cases, whose jobs run side by side. Each case is a list of replies, by turn, or a model.
 * Its agent has the `http` tool `act`, and `acted` gives the inputs that this got from a job.
 */
export async function runningCases(cases, { tools = [], ...options } = {}) {
  const tool = await endpoint();
  const model = (prompt) => {
    const script = cases[prompt.task];
    return (Array.isArray(script) ? byTurn(...script, says("Done.")) : script)(prompt);
  };
  const config = withTools({ name: "act", url: tool.url, input_schema: ACT_SCHEMA }, ...tools);
  const site = await running({ model, config, ...options, env: { LONGHAUL_CONCURRENCY: "50", ...options.env } });
  const callsOf = ({ id }) => tool.calls.filter(({ headers }) => headers["longhaul-job"] === id);
  return {
    ...site,
    acted: (job) => callsOf(job).map(({ input }) => input),
    requestsOf: (name) => site.simulator.requests.filter(({ body }) => body.messages[0].content[0].text === name),
    /** Gives each case's job by its name. */
    runAll: async (fields) =>
      Object.fromEntries(
        await Promise.all(
          Object.keys(cases).map(async (prompt) => [prompt, await site.api.run({ prompt, ...fields })]),
        ),
      ),
  };
}
