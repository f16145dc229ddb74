// What `import … from "longhaul/client"` gives. It runs in browsers too, so from outside this folder it takes only types.

export type { AgentView } from "../domain/agent-view.ts";
export type { Block } from "../domain/content.ts";
export type { DeliveryQuery, DeliveryView, WebhookView } from "../domain/delivery.ts";
export type { EventData, EventType, JobEvent, TextDelta } from "../domain/events.ts";
export type { Figures } from "../domain/figures.ts";
export type { MessageView, StepView } from "../domain/history-views.ts";
export type { JobView, Limits, Pause, PausedChild, Status } from "../domain/job.ts";
export type {
  DiffView,
  FileView,
  Match,
  Restore,
  StoreView,
  VersionContent,
  VersionView,
  WrittenFile,
} from "../domain/memory-views.ts";
export type { List } from "../domain/page.ts";
export type { Preview } from "../domain/preview.ts";
export type { CreateJob, DecisionRequest, ForkJob, JobQuery, MessageRequest, ResumeJob } from "../domain/requests.ts";
export type { ScheduleRequest, ScheduleView } from "../domain/schedule.ts";
export type { Usage } from "../domain/usage.ts";
export { Client } from "./client.ts";
export type { CallOptions, ClientOptions, KeyedOptions, Outgoing } from "./connection.ts";
export { type ErrorCode, ServiceError } from "./errors.ts";
export { ExactNumber, parseExactJson, stringifyExactJson } from "./exact-json.ts";
export type { ReadFile, ReadText } from "./files.ts";
export type { Listing, ListOptions } from "./listing.ts";
export type { RemoveOptions, WriteOptions } from "./memory-client.ts";
export type { ConnectionChange, WatchOptions } from "./outage.ts";
export { type FollowOptions, goesOn } from "./watching.ts";
