// This is `longhaul/client`. It runs in browsers too, so it takes only types from outside this folder.

export type { DeliveryQuery, DeliveryView, WebhookView } from "../domain/delivery.ts";
export type {
  DiffView,
  FileView,
  Match,
  Restore,
  StoreView,
  VersionContent,
  VersionView,
  WrittenFile,
} from "../domain/files/memory-views.ts";
export type { Block } from "../domain/history/content.ts";
export type { MessageView, StepView } from "../domain/history/history-views.ts";
export type { Preview } from "../domain/history/preview.ts";
export type { AgentView } from "../domain/jobs/agent-view.ts";
export type { EventData, EventType, JobEvent, TextDelta } from "../domain/jobs/events.ts";
export type { Figures } from "../domain/jobs/figures.ts";
export type { JobView, Limits, Pause, PausedChild, Status } from "../domain/jobs/job.ts";
export type { QueueView } from "../domain/jobs/queue.ts";
export type {
  CreateJob,
  DecisionRequest,
  ForkJob,
  JobQuery,
  MessageRequest,
  ResumeJob,
} from "../domain/jobs/requests.ts";
export type { Usage } from "../domain/model/usage.ts";
export type { ScheduleRequest, ScheduleView } from "../domain/schedule.ts";
export type { List } from "../util/page.ts";
export { Client } from "./client.ts";
export type { CallOptions, ClientOptions, KeyedOptions, Outgoing } from "./connection.ts";
export { type ErrorCode, ServiceError } from "./errors.ts";
export { ExactNumber, parseExactJson, stringifyExactJson } from "./exact-json.ts";
export type { ReadFile, ReadText } from "./files.ts";
export type { Listing, ListOptions } from "./listing.ts";
export type { RemoveOptions, WriteOptions } from "./memory-client.ts";
export type { ConnectionChange, WatchOptions } from "./outage.ts";
export { type FollowOptions, goesOn } from "./watching.ts";
