import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { App } from "../deps.ts";

// bull-board has no options for these changes. Its version is pinned, and a browser test checks the result.

export const LANGUAGE = "en-US";
const MESSAGES_PATH = `static/locales/${LANGUAGE}/messages.json`;

const STYLE = `<style>
  /* Adding and editing are refused, so their buttons go. Retry, promote and remove stay. */
  [class^="jobActions-"] > li:not(:last-child, :has(.lucide-refresh-cw, .lucide-corner-up-left)),
  [role="menu"]:has(> [class*="danger-"]) > [role="menuitem"]:is(:first-of-type, :nth-last-of-type(3), [class*="danger-"]) {
    display: none;
  }
  #root [class^="tabContent-"] { max-width: 100%; }
  #root [class^="preWrapper-"] ol { font-size: 0.8rem; word-break: normal; overflow-wrap: anywhere; }
  #root [class^="preWrapper-"] li { padding-block: 0; }
  #root :is([class*="description-"], [class*="timeline-"], [class*="timeline-"] *) { font-weight: 400; }
</style>`;

/** Gives bull-board's page our wording, hides the buttons that cannot work, and removes fonts from other sites. */
export function restyleDashboard(app: App): void {
  const messages = loadMessages();
  app.get(`/${MESSAGES_PATH}`, { schema: { hide: true } }, () => messages);
  app.addHook("onSend", async (_request, reply, payload) => {
    if (typeof payload !== "string" || !String(reply.getHeader("content-type")).includes("html")) return payload;
    return payload.replace(/<link href="https:[^>]*>/g, "").replace("</head>", `${STYLE}</head>`);
  });
}

function loadMessages(): object {
  const fromAdapter = createRequire(createRequire(import.meta.url).resolve("@bull-board/fastify"));
  const messages = JSON.parse(readFileSync(fromAdapter.resolve(`@bull-board/ui/dist/${MESSAGES_PATH}`), "utf8"));
  const { JOB, QUEUE, ERRORS } = messages;
  ERRORS.FORBIDDEN = "That did not work";
  const kept = "Every history is kept.";
  Object.assign(QUEUE.STATUS, { FAILED: "Paused or failed" });
  Object.assign(QUEUE.ACTIONS, {
    CLEAN_ALL: "Remove all",
    PROMOTE_ALL: "Start all now",
    RETRY_ALL_FAILED: "Retry all {{count}} stopped jobs",
  });
  Object.assign(QUEUE.ACTIONS.CONFIRM, {
    RETRY_ALL: "Resume every paused, failed and cancelled job in this list?",
    CLEAN_ALL: `Cancel the jobs in this list that have not finished? The others stay as they are. ${kept}`,
    EMPTY_QUEUE: `Cancel every job that waits for a worker? ${kept}`,
  });
  Object.assign(JOB, { FAILED_AT: "Stopped at", PROCESS_STARTED_AT: "Started at" });
  Object.assign(JOB.ACTIONS, { CLEAN: "Remove", PROMOTE: "Start now" });
  Object.assign(JOB.ACTIONS.CONFIRM, {
    RETRY: "Resume this job where it stopped?",
    CLEAN:
      "Cancel this job? If it has finished, it stays as it is. Its history is kept until you erase it in the console.",
    PROMOTE: "End this job's delay? It starts as soon as a worker is free.",
  });
  return messages;
}
