import { createBullBoard } from "@bull-board/api";
import { FastifyAdapter } from "@bull-board/fastify";
import type { ApiDeps, App } from "../deps.ts";
import { explain } from "../errors.ts";
import { BoardAdapter, READ_ONLY } from "./adapter.ts";
import { LANGUAGE, restyleDashboard } from "./look.ts";

const PREFIX = "/queues";
/** Any other change would add or edit a job, which the dashboard must not do. */
const ALLOWED_CHANGES = /\/(retry|clean|promote|empty|pause|resume)(\/:queueStatus)?$/;

export async function addDashboard(app: App, deps: ApiDeps): Promise<void> {
  const serverAdapter = new FastifyAdapter().setBasePath(PREFIX);
  createBullBoard({
    queues: [new BoardAdapter(deps)],
    serverAdapter,
    options: {
      uiConfig: {
        boardTitle: "Longhaul",
        locale: { lng: LANGUAGE },
        hideRedisDetails: !deps.queue.redis,
        menu: { width: "200px" },
        hideDocsLink: true,
        miscLinks: [
          { text: "Console", url: "/" },
          { text: "API", url: "/docs" },
        ],
        jobDetails: { defaultTab: "Logs" },
      },
      handlerHooks: {
        before: ({ method, route }) =>
          method === "get" || ALLOWED_CHANGES.test(route)
            ? { allow: true }
            : { allow: false, status: 403, message: READ_ONLY },
      },
    },
  });
  serverAdapter.setErrorHandler((error) => {
    const { status, message } = explain(error, deps.log, deps.settings.limits.bodyBytes);
    const key = status < 500 ? "ERRORS.FORBIDDEN" : "ERRORS.INTERNAL_SERVER_ERROR";
    return { status: status as 500, body: { error: { key }, message } };
  });
  await app.register(
    async (scope: App) => {
      restyleDashboard(scope);
      await scope.register(serverAdapter.registerPlugin());
    },
    { prefix: PREFIX },
  );
}
