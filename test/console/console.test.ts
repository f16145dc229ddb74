// These are one file to Vitest, so that they share one browser and one service. The first needs that service empty.
import "./empty.ts";
import "./views.ts";
import "./job-list.ts";
import "./conversation.ts";
import "./job-control.ts";
import "./queue.ts";
import "./memory.ts";
import "./schedules.ts";
import "./untrusted.ts";
import "./sign-in.ts";
