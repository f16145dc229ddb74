import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { constants, createBrotliCompress, createGzip } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { byTurn, calls, fails, inOrder, memory, says } from "../../src/simulator/index.ts";
import { endpoint, install, scratchFolder } from "../support/installation.ts";
import { until } from "../support/until.js";

const look = calls(memory({ command: "view", path: "/memories" }));
const threeSteps = byTurn(look, look, says("Done."));

/** Gives the port, and every connection that the server has had. */
async function listen(server) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { port: server.address().port, sockets };
}

/** A handler that passes requests on to the simulator. */
const forwardTo = (simulator, encoding, compress) => (request, response) => {
  const { method, url, headers } = request;
  const onward = http.request(simulator.url + url, { method, headers }, (reply) => {
    const { "content-length": _, ...kept } = reply.headers;
    response.writeHead(reply.statusCode, { ...kept, ...(encoding && { "content-encoding": encoding }) });
    pipeline(reply, ...(compress ? [compress()] : []), response, () => {});
  });
  request.pipe(onward.on("error", () => response.destroy()));
};

/** The simulator behind TLS, with a certificate that only `NODE_EXTRA_CA_CERTS` makes good. */
async function behindTls(simulator) {
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => join(scratchFolder(), name));
  const command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test";
  const files = ["-keyout", key, "-out", cert, "-addext", "subjectAltName=IP:127.0.0.1"];
  execFileSync("openssl", [...command.split(" "), ...files], { stdio: "pipe" });
  const server = https.createServer({ key: readFileSync(key), cert: readFileSync(cert) }, forwardTo(simulator));
  const { port } = await listen(server);
  return { port, env: { ANTHROPIC_BASE_URL: `https://127.0.0.1:${port}`, NODE_EXTRA_CA_CERTS: cert } };
}

/** A proxy that tunnels to that port, whatever it is asked for. */
async function startProxy(target) {
  const tunnels = [];
  const server = http.createServer().on("connect", ({ url, headers }, near) => {
    tunnels.push({ url, authorization: headers["proxy-authorization"] });
    const far = connect(target, "127.0.0.1", () => near.write("HTTP/1.1 200 OK\r\n\r\n"));
    pipeline(near, far, near, () => {});
  });
  return { ...(await listen(server)), tunnels };
}

describe("TLS", () => {
  test("carries a job, through HTTPS_PROXY with its password", async () => {
    const site = await install({ model: threeSteps });
    const { port, env } = await behindTls(site.simulator);
    const proxy = await startProxy(port);
    await site.spawn({ env: { ...env, HTTPS_PROXY: `http://user:pass%40word@127.0.0.1:${proxy.port}` } });

    expect(await site.api.run()).toMatchObject({ status: "completed", steps: 3 });
    expect(proxy.tunnels[0]).toEqual({ url: `127.0.0.1:${port}`, authorization: `Basic ${btoa("user:pass@word")}` });
  });

  test("sends nothing to a server whose certificate is not trusted, and says why", async () => {
    const site = await install();
    await site.start({ env: (await behindTls(site.simulator)).env });

    const { data } = await site.api.event(await site.api.create(), "model.retrying");
    expect(JSON.stringify(data)).toContain("DEPTH_ZERO_SELF_SIGNED_CERT");
    expect(site.simulator.requests).toEqual([]);
  });
});

test("NO_PROXY exempts a host from the proxy", async () => {
  const site = await install();
  const proxy = await startProxy(new URL(site.simulator.url).port);
  await site.start({ env: { HTTP_PROXY: `127.0.0.1:${proxy.port}`, NO_PROXY: "127.0.0.1" } });

  expect((await site.api.run()).status).toBe("completed");
  expect(proxy.sockets).toEqual([]);
});

test("steps and jobs share their connections", async () => {
  const site = await install({ model: ({ turn }) => (turn < 9 ? look : says("Done.")) });
  const { port, sockets } = await listen(http.createServer(forwardTo(site.simulator)));
  await site.start({ env: { ANTHROPIC_BASE_URL: `http://127.0.0.1:${port}` } });
  await site.api.run();
  await site.api.run();

  expect(site.simulator.requests).toHaveLength(20);
  // A step can begin just before the pool has its last connection back.
  expect(sockets.length).toBeLessThanOrEqual(2);
});

test.for([
  ["gzip", () => createGzip({ flush: constants.Z_SYNC_FLUSH })],
  ["br", () => createBrotliCompress({ flush: constants.BROTLI_OPERATION_FLUSH })],
])("a stream and an error in %s are read", async ([encoding, compress]) => {
  const site = await install({ model: inOrder(fails({ kind: "http", status: 529 }), says("Grüße.")) });
  const { port } = await listen(http.createServer(forwardTo(site.simulator, encoding, compress)));
  await site.start({ env: { ANTHROPIC_BASE_URL: `http://127.0.0.1:${port}` } });
  const job = await site.api.run();

  expect(job.result).toBe("Grüße.");
  expect(JSON.stringify(await site.api.events(job, "model.retrying"))).toContain("overloaded_error");
  expect(site.simulator.requests[0].headers["accept-encoding"]).toContain(encoding);
});

test.for([
  ["before its headers", () => {}],
  ["in the middle", (response) => response.writeHead(200, { "content-type": "text/event-stream" }).write(": \n\n")],
  ["in gzip", (response) => response.writeHead(200, { "content-encoding": "gzip" }).flushHeaders()],
])("cancelling closes the connection of a reply that hangs %s", async ([, begin]) => {
  const stuck = await endpoint((_call, response) => begin(response));
  const site = await install({ env: { ANTHROPIC_BASE_URL: stuck.url } });
  await site.start();
  const job = await site.api.create();
  const { response } = await until(() => stuck.calls[0]);
  const closed = once(response, "close");

  expect((await site.api.cancel(job)).status).toBe("cancelled");
  await closed;
  expect(stuck.calls).toHaveLength(1);
});

test("a redirect is not followed, so the key goes nowhere else", async () => {
  const elsewhere = await endpoint();
  const moved = await endpoint((_call, response) => response.writeHead(307, { location: elsewhere.url }).end());
  const site = await install({ env: { ANTHROPIC_BASE_URL: moved.url } });
  await site.start();

  expect((await site.api.run()).pause).toMatchObject({ reason: "provider", message: expect.stringContaining("307") });
  expect(elsewhere.calls).toEqual([]);
});
