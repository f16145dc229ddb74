// One file to Vitest, so that all of these share one browser and one service. The first needs that service empty.
import "./empty.ts";
import "./views.ts";
import "./job-list.ts";
import "./conversation.ts";
import "./job-control.ts";
import "./memory.ts";
import "./schedules.ts";
import "./untrusted.ts";
import "./sign-in.ts";
