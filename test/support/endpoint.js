import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

/** Stands for the operator's service behind an `http` tool. A handler that never ends the response holds the call. */
export async function startEndpoint(
  handle = (_call, response) => response.end("done"),
  handleGet = (response) => response.writeHead(404).end(),
) {
  const calls = [];
  const server = createServer(async (request, response) => {
    if (request.method === "GET") return handleGet(response);
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const call = {
      path: request.url,
      headers: request.headers,
      body,
      input: JSON.parse(body),
      response,
      number: calls.length + 1,
    };
    calls.push(call);
    handle(call, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    calls,
    async close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
