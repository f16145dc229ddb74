import { expect, test } from "vitest";
import { calls, inOrder, memory, says, thinking, toolUse } from "../../src/simulator/index.ts";
import { endpoint, running, withTools } from "../support/installation.ts";

const view = (name) => calls(thinking("Again."), memory({ command: "view", path: `/memories/${name}` }));
const wasTold = ({ messages }) => /repeating yourself/.test(messages.at(-1).content.at(-1).text);
const limits = { max_steps: 14 };

test("a model that repeats a failing call is told so, and then the job pauses as stuck, again after each resume", async () => {
  const { api, simulator } = await running({ model: () => view("gone.md") });
  const job = await api.run({ limits });

  expect(job).toMatchObject({
    steps: 6,
    pause: { reason: "stuck", message: expect.stringMatching(/memory.*gone\.md.*does not exist/s) },
  });
  expect(simulator.requests.map(({ prompt }) => wasTold(prompt))).toEqual([false, false, false, true, false, false]);
  expect(await api.settled(await api.resume(job))).toMatchObject({ steps: 9, pause: { reason: "stuck" } });
  await api.say(job, "Try once more.");
  expect(await api.settled(await api.resume(job))).toMatchObject({ steps: 14, pause: { reason: "limit" } });
});

test("so does one that goes round a few failing calls", async () => {
  const { api } = await running({ model: ({ turn }) => view(`${turn % 3}.md`) });
  expect(await api.run({ limits })).toMatchObject({ steps: 8, pause: { reason: "stuck" } });
});

test("a model that takes the hint goes on, and silence after it is no answer", async () => {
  const { api } = await running({ model: inOrder(view("a"), view("a"), view("a"), { content: [] }, says("Done.")) });
  expect(await api.run()).toMatchObject({ result: "Done.", steps: 5 });
});

test("polling that succeeds or whose answers change, and other calls that fail, are left alone", async () => {
  const service = await endpoint(({ input, number }, response) =>
    input.task === "succeeds" ? response.end("Pending") : response.writeHead(503).end(`Number ${number} in line`),
  );
  const model = ({ task, turn }) => (task === "differs" ? view(`${turn}.md`) : calls(toolUse("poll", { task })));
  const { api, simulator } = await running({ model, config: withTools({ name: "poll", url: service.url }) });

  for (const prompt of ["succeeds", "changes", "differs"]) {
    expect((await api.run({ prompt, limits: { max_steps: 8 } })).pause.reason).toBe("limit");
  }
  expect(simulator.requests.filter(({ prompt }) => wasTold(prompt))).toEqual([]);
});
