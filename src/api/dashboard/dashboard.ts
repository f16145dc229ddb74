import { createBullBoard } from "@bull-board/api";
import { FastifyAdapter } from "@bull-board/fastify";
import type { ApiDeps, App } from "../deps.ts";
import { explain } from "../errors.ts";
import { BoardAdapter, type BoardJobs } from "./adapter.ts";
import { LANGUAGE, restyleDashboard } from "./look.ts";

const PREFIX = "/queues";
const LOG_LINES = 2000;
/** Pausing the whole queue is here because it is harmless. What adds or edits an entry is not. */
const ALLOWED_CHANGES = /\/(retry|clean|promote|empty|pause|resume)(\/:queueStatus)?$/;

export async function addDashboard(app: App, { store, jobs, backend, log, settings }: ApiDeps): Promise<void> {
  const serverAdapter = new FastifyAdapter().setBasePath(PREFIX);
  const boardJobs: BoardJobs = {
    find: (id) => store.jobs.find(id),
    outline: (id) => store.history.outline(id, LOG_LINES),
    resume: (id) => jobs.resume(id),
    // Without ringing the queue, or a worker could take the entry before it is removed.
    cancel: (id) => store.jobs.cancel(id),
    promote: (id) => jobs.promote(id),
  };
  const board = createBullBoard({
    queues: [],
    serverAdapter,
    options: {
      uiConfig: {
        boardTitle: "Longhaul",
        locale: { lng: LANGUAGE },
        hideRedisDetails: backend.exclusive,
        menu: { width: "200px" },
        hideDocsLink: true,
        miscLinks: [
          { text: "Console", url: "/" },
          { text: "API", url: "/docs" },
        ],
        jobDetails: { defaultTab: "Logs" },
      },
      handlerHooks: {
        before({ method, route }) {
          if (!backend.isReady()) {
            return {
              allow: false,
              status: 409,
              message: "Redis cannot be reached. GET /v1/jobs still lists every job.",
            };
          }
          if (method === "get" || ALLOWED_CHANGES.test(route)) return { allow: true };
          return { allow: false, status: 403, message: "Entries cannot be added or edited here. Use POST /v1/jobs." };
        },
      },
    },
  });
  backend.whenOpen(() => board.addQueue(new BoardAdapter(backend, boardJobs)));
  serverAdapter.setErrorHandler((error) => {
    const { status, message } = explain(error, log, settings.limits.bodyBytes);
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
