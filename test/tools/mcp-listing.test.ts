import { describe, expect, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { nameForModel } from "../../src/tools/mcp/listing.ts";
import { install, running, withTools } from "../support/installation.ts";
import { oddServer, play, stepping, TRANSPORTS, warnings } from "./helpers.ts";

const mcpNames = (offered) => offered.map(({ name }) => name).filter((name) => !["memory", "recall"].includes(name));

test.for(TRANSPORTS)("every page of the list is read on %s", async (transport) => {
  const tools = Array.from({ length: 7 }, (_, index) => `t${index}`);
  const { entry } = await oddServer(transport, { tools, pageSize: 3 });
  const { offered, results } = await play([entry], [toolUse("odd__t6", { n: 1 })]);
  expect(mcpNames(offered)).toEqual(tools.map((name) => `odd__${name}`));
  expect(results[0].content).toBe('t6 {"n":1}');
});

test("names are valid, unique and stable, and each reaches its own tool on its own server", async () => {
  const tools = ["a.b", "a_b", "a b", `${"x".repeat(199)}1`, `${"x".repeat(199)}2`, "lookup", "検索"];
  const [first, second] = [await oddServer("stdio", { tools }), await oddServer("stdio", { tools: ["lookup"] })];
  const steps = [[...tools.map((name) => toolUse(nameForModel("odd", name), {})), toolUse("two__lookup", {})]];
  const { offered, results } = await play([first.entry, { ...second.entry, name: "two" }], steps);

  expect(new Set(mcpNames(offered)).size).toBe(tools.length + 1);
  expect(mcpNames(offered)).toEqual(expect.arrayContaining(["odd__a_b", "odd__a_b_2e7336dc", "odd__lookup"]));
  expect(results.map(({ content }) => content)).toEqual([...tools, "lookup"].map((name) => `${name} {}`));
  expect(second.seen("tools/call")).toHaveLength(1);

  const shuffled = await oddServer("stdio", { tools: tools.toReversed() });
  const again = await play([shuffled.entry, { ...second.entry, name: "two" }], []);
  expect(again.offered).toEqual(offered);
});

test("a schema that the API would refuse is repaired, or costs that one tool, with a warning", async () => {
  const by = (name) => ({ type: "object", properties: { [name]: { type: "string" } }, required: [name] });
  const tools = [
    { name: "either", inputSchema: { anyOf: [by("id"), by("email")] } },
    { name: "old", inputSchema: { type: "object", properties: { n: { minimum: 0, exclusiveMinimum: true } } } },
    { name: "optional", inputSchema: { type: "object", properties: { $filter: {}, top: {} } } },
    { name: "needed", inputSchema: by("$filter") },
    { name: "list", inputSchema: { type: "array" } },
    { name: "nonsense", inputSchema: { type: "object", properties: { a: { type: "text" } } } },
    "good",
    "good",
  ];
  const site = await play([(await oddServer("stdio", { tools })).entry], [toolUse("odd__either", { id: "7" })]);

  const schemas = Object.fromEntries(site.offered.map(({ name, input_schema }) => [name, input_schema]));
  expect(mcpNames(site.offered)).toEqual(["odd__either", "odd__good", "odd__old", "odd__optional"]);
  expect(Object.keys(schemas.odd__either.properties)).toEqual(["id", "email"]);
  expect(schemas.odd__old.properties.n).toEqual({ exclusiveMinimum: 0 });
  expect(schemas.odd__optional.properties).toEqual({ top: {} });
  expect(site.results[0].content).toBe('either {"id":"7"}');
  expect(
    warnings(site).map((line) => /"(\w+)" (has a schema|is left out|is listed twice)/.exec(line).slice(1)),
  ).toEqual([
    ...["either", "old", "optional"].map((name) => [name, "has a schema"]),
    ...["needed", "list", "nonsense"].map((name) => [name, "is left out"]),
    ["good", "is listed twice"],
  ]);
});

describe("rules", () => {
  test("`allow` picks the tools, and one that it leaves out cannot be called", async () => {
    const { entry, seen } = await oddServer();
    const site = await play([{ ...entry, allow: ["echo", "odd__give", "ecko"] }], [toolUse("odd__exit", {})]);
    expect(mcpNames(site.offered)).toEqual(["odd__echo", "odd__give"]);
    expect(site.results[0]).toMatchObject({ is_error: true, content: expect.stringContaining("not available") });
    expect(seen("tools/call")).toEqual([]);
    expect(warnings(site)).toEqual([
      expect.stringContaining('"ecko", which is none of its tools. The nearest is "echo"'),
    ]);
  });

  test.for([
    [true, ["odd__read", "odd__write"]],
    [["write"], ["odd__write"]],
    [{ "*": true, write: false }, ["odd__read"]],
  ])("`approval: %j` holds %j", async ([approval, held]) => {
    const { entry, seen } = await oddServer("stdio", { tools: ["read", "write"] });
    const model = stepping([toolUse("odd__read", {}), toolUse("odd__write", {})]);
    const { api } = await running({ config: withTools({ ...entry, approval }), model });
    expect((await api.run()).pause.calls.map(({ name }) => name)).toEqual(held);
    expect(seen("tools/call")).toHaveLength(2 - held.length);
  });

  test("a misspelt name in `approval` pauses the job before anything runs", async () => {
    const { entry } = await oddServer("stdio", { tools: ["write"] });
    const { api, simulator } = await running({ config: withTools({ ...entry, approval: ["wirte"] }) });
    expect((await api.run()).pause).toMatchObject({ reason: "provider", message: expect.stringContaining('"write"') });
    expect(simulator.requests).toEqual([]);
  });
});

test("a job keeps the tools that it began with, and one that the operator removes gives an error result", async () => {
  const [before, after] = [await oddServer("stdio", { tools: ["a", "b"] }), await oddServer("stdio", { tools: ["c"] })];
  const model = stepping(toolUse("odd__a", {}), [toolUse("odd__a", {}), toolUse("odd__b", {})]);
  const site = await install({ config: withTools(before.entry), model });
  const service = await site.start();
  const job = await site.api.run({ limits: { max_steps: 1 } });
  await service.close(0);

  site.configure(withTools({ ...after.entry, allow: ["a", "c"] }));
  await site.start();
  await site.api.settled(await site.api.resume(job, { limits: { max_steps: 9 } }));
  expect(site.simulator.requests.at(-1).body.tools).toEqual(site.simulator.requests[0].body.tools);
  expect((await site.api.results(job)).map(({ content }) => content)).toEqual([
    "a {}",
    "a {}",
    expect.stringContaining("odd__b is not available"),
  ]);
});

test("jobs share one process, which starts only when one needs it", async () => {
  const { entry, seen } = await oddServer();
  const { api } = await running({ config: withTools(entry), model: stepping(toolUse("odd__echo", {})) });
  expect((await api.all("/v1/agents"))[0].tools).toContain("odd__*");
  expect(seen("initialize")).toEqual([]);
  const jobs = await Promise.all([1, 2, 3].map(() => api.run()));
  expect(seen("initialize")).toHaveLength(1);
  const callers = seen("tools/call").map(({ _meta }) => _meta["longhaul/job_id"]);
  expect(callers.sort()).toEqual(jobs.map(({ id }) => id).sort());
});
