import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { byTurn, calls, editor, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, running, withTools } from "../support/installation.ts";

async function call(handle, { tool = {}, input = {}, env } = {}) {
  const service = await endpoint(handle);
  const config = withTools({ name: "act", url: `${service.url}/act?key=url-secret`, ...tool });
  const site = await running({ config, env, model: byTurn(calls(toolUse("act", input)), says("Done.")) });
  const job = await site.api.run();
  expect(job.status).toBe("completed");
  return { ...site, job, service, result: (await site.api.results(job))[0] };
}

describe("an http tool", () => {
  test("posts its input with the job's headers, and keeps its secrets from the model", async () => {
    const tool = { headers: { Authorization: "Bearer header-secret" }, description: "Acts." };
    const { service, job, result, simulator } = await call((_call, response) => response.end("Ticket 7 ✓"), {
      tool,
      input: { title: "é" },
    });

    expect(service.calls).toMatchObject([{ path: "/act?key=url-secret", input: { title: "é" } }]);
    expect(service.calls[0].headers).toMatchObject({
      authorization: "Bearer header-secret",
      "content-type": "application/json",
      "longhaul-job": job.id,
      "idempotency-key": expect.stringContaining(result.tool_use_id),
    });
    expect(result).toEqual({ type: "tool_result", tool_use_id: expect.any(String), content: "Ticket 7 ✓" });
    expect(JSON.stringify(simulator.requests.map(({ body }) => body))).not.toContain("secret");
  });

  test("is not called with input that does not fit its schema", async () => {
    const input_schema = { type: "object", properties: { title: { type: "string" } }, required: ["title"] };
    const { service, result } = await call(undefined, { tool: { input_schema }, input: { title: 3 } });
    expect(result).toMatchObject({ is_error: true, content: expect.stringContaining("input/title must be string") });
    expect(service.calls).toEqual([]);
  });

  test.for([
    ["a status outside 2xx", (response) => response.writeHead(503).end("Busy"), "HTTP 503\nBusy", true],
    [
      "a redirect, which is not followed",
      (response) => response.writeHead(307, { location: "/else" }).end(),
      "HTTP 307",
      true,
    ],
    ["no body", (response) => response.writeHead(204).end(), "HTTP 204, with no body.", undefined],
    [
      "another charset",
      (response) =>
        response.writeHead(200, { "content-type": "text/plain; charset=koi8-r" }).end(Buffer.from([0xc4, 0xc1])),
      "да",
      undefined,
    ],
    [
      "binary data",
      (response) => response.end(Buffer.from([0, 1, 2, 0xff, 3])),
      expect.stringContaining("5B of binary data"),
      undefined,
    ],
    ["a broken connection", (response) => response.destroy(), expect.stringContaining("outcome is unknown"), true],
  ])("reports %s", async ([, respond, content, isError]) => {
    const { service, result } = await call((_call, response) => respond(response));
    expect([result.content, result.is_error]).toEqual([content, isError]);
    expect(service.calls).toHaveLength(1);
  });

  test("says that nothing was sent when its service is down", async () => {
    const closed = await endpoint();
    await closed.close();
    const { result } = await call(undefined, { tool: { url: `${closed.url}/?key=url-secret` } });
    expect(result.content).toBe("The service could not be reached (ECONNREFUSED). Nothing was sent.");
  });

  test.for(["report", "retry", "ask"])(
    "that times out has an unknown outcome, and is not repeated under %s",
    async (on_crash) => {
      const { service, result } = await call((_call, response) => response.write("so far"), {
        tool: { timeout_seconds: 0.5, on_crash },
      });
      expect(result).toMatchObject({
        is_error: true,
        content: expect.stringMatching(/timed out after 0.5 s.*outcome is unknown/),
      });
      expect(service.calls).toHaveLength(1);
    },
  );

  test("stops reading an endless body at the cap, and the model gets a marked excerpt", async () => {
    function* endless() {
      for (;;) yield "😀".repeat(1000);
    }
    const { result, sql } = await call((_call, response) => Readable.from(endless()).pipe(response), {
      env: { LONGHAUL_MAX_RESULT_MB: "1.000001" },
    });

    expect(result.content).toMatch(
      /^\[Reading stopped after 1,048,577 bytes.*\n(😀)+\n\[This result is cut after (99,999|100,000) of/u,
    );
    const [{ text }] = await sql("SELECT text FROM result_remainders");
    expect((result.content + text).match(/😀/gu)).toHaveLength(1_048_576 / 4);
  });
});

describe("a call that needs approval", () => {
  test("waits with its exact input while the others run, and then runs once or is denied", async () => {
    const service = await endpoint();
    const step = calls(
      toolUse("act", { n: 1 }, "toolu_a"),
      toolUse("act", { n: 2 }, "toolu_b"),
      editor({ command: "view", path: "." }),
    );
    const config = withTools({ name: "act", url: service.url, approval: true }, { type: "text_editor_20250728" });
    const { api } = await running({ config, model: byTurn(step, says("Done.")) });
    const job = await api.run();
    const decide = (body) => api.post(`/v1/jobs/${job.id}/decisions`, body);

    expect(job.pause).toMatchObject({
      reason: "approval",
      calls: [{ tool_use_id: "toolu_a", name: "act", input: { n: 1 } }, { input: { n: 2 } }],
    });
    expect(await api.events(job, "tool.finished")).toHaveLength(1);
    const twice = await Promise.all([1, 2].map(() => decide({ tool_use_id: "toolu_a", decision: "approve" })));
    expect(twice.map(({ status }) => status).sort()).toEqual([200, 409]);
    await decide({ tool_use_id: "toolu_b", decision: "deny", message: "Not today." });

    expect((await api.settled(job)).status).toBe("completed");
    expect(service.calls.map(({ input }) => input)).toEqual([{ n: 1 }]);
    expect((await api.results(job)).slice(0, 2)).toMatchObject([
      { content: "done" },
      { content: "Not today.", is_error: true },
    ]);
  });
});
