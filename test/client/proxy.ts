import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { constants, createGzip } from "node:zlib";
import { onTestFinished } from "vitest";

/**
 * A reverse proxy in front of wherever `api` points at the time. `gzip` is "always", with each chunk flushed, or
 * "buffered", for callers that accept it. Its `treat(request)` may say "lose_answer", "ignore" or a status to give.
 */
export async function startProxy(api, { gzip, idleMs } = {}) {
  const open = new Set();
  const proxy = {
    requests: [],
    treat: () => undefined,
    /** Breaks every connection. */
    cut: () => server.closeAllConnections(),
    /** Passes nothing more on over the connections that are open, and leaves them open. */
    freeze() {
      for (const answer of open) answer.unpipe();
    },
  };
  const server = createServer((request, response) => {
    const { method, url, headers } = request;
    proxy.requests.push({ method, url, headers });
    const treatment = proxy.treat(request);
    if (treatment === "ignore") return;
    if (typeof treatment === "number") {
      return response.writeHead(treatment, { location: api.url + url }).end("<h1>A proxy's page</h1>");
    }

    const upstream = forward(api.url + url, { method, headers, agent: false }, (answer) => {
      if (treatment === "lose_answer") return response.destroy();
      const zips = gzip === "always" || (gzip === "buffered" && headers["accept-encoding"]?.includes("gzip"));
      const { "content-length": _, connection: __, ...kept } = answer.headers;
      response.writeHead(answer.statusCode, zips ? { ...kept, "content-encoding": "gzip" } : kept);
      const flush = gzip === "always" ? constants.Z_SYNC_FLUSH : constants.Z_NO_FLUSH;
      (zips ? answer.pipe(createGzip({ flush })) : answer).pipe(response);
      open.add(answer.on("error", () => response.destroy()));
    });
    upstream.on("error", () =>
      response.headersSent ? response.destroy() : response.writeHead(502).end("Bad Gateway"),
    );
    if (idleMs) response.setTimeout(idleMs, () => response.destroy());
    response.on("close", () => upstream.destroy());
    request.pipe(upstream);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}` });
}
