import { blob, customType, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { DeliveryStatus } from "../domain/delivery.ts";
import type { Author, Operation, Space } from "../domain/files/files.ts";
import type { Block, Message, ToolResult } from "../domain/history/content.ts";
import type { Range, WindowState } from "../domain/history/window.ts";
import type { EventType } from "../domain/jobs/events.ts";
import type {
  Container,
  Context,
  Decision,
  Failure,
  ForkPoint,
  Limits,
  MemoryChoice,
  Pause,
  Status,
} from "../domain/jobs/job.ts";
import type { CreateJob } from "../domain/jobs/requests.ts";
import type { ToolCrashes } from "../domain/jobs/tool-crashes.ts";
import type { Snapshot } from "../domain/model/model-options.ts";
import type { Usage } from "../domain/model/usage.ts";
import type { Schedule, Tick } from "../domain/schedule.ts";
import { parseExactJson, stringifyExactJson } from "../util/exact-json.ts";

// The migrations own the schema, with its keys and indexes. This file gives its columns their types.

/** Unlike drizzle's own JSON column, this one leaves null as null in a prepared query too. */
const jsonText = customType<{ data: unknown; driverData: string | null }>({
  dataType: () => "text",
  toDriver: (value) => (value === null ? null : stringifyExactJson(value)),
  fromDriver: (stored) => parseExactJson(stored ?? "null"),
});
const json = <Value>(name: string) => jsonText(name).$type<Value>();
const flag = (name: string) => integer(name, { mode: "boolean" }).notNull();

export const jobs = sqliteTable("jobs", {
  id: text("id").primaryKey(),
  status: text("status").$type<Status>().notNull(),
  title: text("title").notNull(),
  agent: text("agent").notNull(),
  model: text("model").notNull(),
  memory: text("memory"),
  priority: integer("priority").notNull(),
  parentId: text("parent_id"),
  depth: integer("depth").notNull(),
  schedule: text("schedule"),
  steps: integer("steps").notNull(),
  nanoUsd: integer("nano_usd").notNull(),
  unpriced: flag("unpriced"),
  runningMs: integer("running_ms").notNull(),
  runAt: integer("run_at").notNull(),
  epoch: integer("epoch").notNull(),
  leaseUntil: integer("lease_until"),
  renewedAt: integer("renewed_at").notNull(),
  crashes: integer("crashes").notNull(),
  failedAttempts: integer("failed_attempts").notNull(),
  failingSince: integer("failing_since"),
  paidFailures: integer("paid_failures").notNull(),
  toolCrashes: json<ToolCrashes>("tool_crashes"),
  cutOffs: integer("cut_offs").notNull(),
  invalidAnswers: integer("misfits").notNull(),
  unread: integer("unread").notNull(),
  lastMessage: integer("last_message").notNull(),
  lastEvent: integer("last_event").notNull(),
  createdAt: integer("created_at").notNull(),
  startedAt: integer("started_at"),
  finishedAt: integer("finished_at"),
  limits: json<Limits>("limits").notNull(),
  usage: json<Usage>("usage").notNull(),
  context: json<Context>("context").notNull(),
  window: json<WindowState>("window_state").notNull(),
  droppedThinking: json<Range[]>("dropped_thinking").notNull(),
  container: json<Container>("container"),
  forkedFrom: json<ForkPoint>("forked_from"),
  pause: json<Pause>("pause"),
  error: json<Failure>("error"),
  result: json<string>("result"),
  output: json<unknown>("output"),
  metadata: json<Record<string, unknown>>("metadata").notNull(),
  memoryChoice: json<MemoryChoice>("memory_choice"),
  awaitedChildren: integer("awaited_children").notNull(),
  waitsForPerson: flag("waits_for_person"),
});

export const snapshots = sqliteTable("snapshots", {
  jobId: text("job_id").primaryKey(),
  snapshot: json<Snapshot>("snapshot").notNull(),
});

export const idempotencyKeys = sqliteTable("idempotency_keys", {
  key: text("key").primaryKey(),
  requestSha256: text("request_sha256").notNull(),
  jobId: text("job_id").notNull(),
});

export const messages = sqliteTable("messages", {
  jobId: text("job_id").notNull(),
  seq: integer("seq").notNull(),
  role: text("role").$type<Message["role"]>().notNull(),
  kind: text("kind").$type<Message["kind"]>().notNull(),
  step: integer("step").notNull(),
  stopReason: text("stop_reason"),
  createdAt: integer("created_at").notNull(),
  content: json<Block[]>("content").notNull(),
  received: json<Message["received"]>("received"),
});

export const inbox = sqliteTable("inbox", {
  jobId: text("job_id").notNull(),
  eventSeq: integer("event_seq").notNull(),
  content: json<Block[]>("content").notNull(),
});

export const messageKeys = sqliteTable("message_keys", {
  jobId: text("job_id").notNull(),
  key: text("key").notNull(),
  requestSha256: text("request_sha256").notNull(),
});

export const windows = sqliteTable("windows", {
  jobId: text("job_id").notNull(),
  start: integer("start").notNull(),
  state: json<WindowState>("window_state").notNull(),
});

export const events = sqliteTable("events", {
  jobId: text("job_id").notNull(),
  seq: integer("seq").notNull(),
  type: text("type").$type<EventType>().notNull(),
  createdAt: integer("created_at").notNull(),
  data: json<object>("data").notNull(),
});

export const calls = sqliteTable("calls", {
  jobId: text("job_id").notNull(),
  position: integer("position").notNull(),
  toolUseId: text("tool_use_id").notNull(),
  name: text("name").notNull(),
  summary: json<string>("summary").notNull(),
  attempts: integer("attempts").notNull(),
  waiting: flag("waiting"),
  decision: json<Decision>("decision"),
  childId: text("child_id"),
  childResult: json<ToolResult>("child_result"),
  result: json<ToolResult>("result"),
  approvalMessage: json<string>("approval_message"),
});

export const resultRemainders = sqliteTable("result_remainders", {
  jobId: text("job_id").notNull(),
  step: integer("step").notNull(),
  toolUseId: text("tool_use_id").notNull(),
  start: integer("start").notNull(),
  text: json<string>("text").notNull(),
});

export const clearedResults = sqliteTable("cleared_results", {
  jobId: text("job_id").notNull(),
  messageSeq: integer("message_seq").notNull(),
  toolUseId: text("tool_use_id").notNull(),
  step: integer("step").notNull(),
});

export const passages = sqliteTable("passages", {
  id: integer("id").primaryKey(),
  jobId: text("job_id").notNull(),
  messageSeq: integer("message_seq").notNull(),
  partId: text("part_id").notNull(),
  start: integer("first_character").notNull(),
  end: integer("end_character").notNull(),
});

export const spaces = sqliteTable("spaces", {
  id: integer("id").primaryKey(),
  kind: text("kind").$type<Space["kind"]>().notNull(),
  name: text("name").notNull(),
  foldedName: text("folded_name").notNull(),
  files: integer("files").notNull(),
  bytes: integer("bytes").notNull(),
  updatedAt: integer("updated_at").notNull(),
});

export const erasedStores = sqliteTable("erased_stores", {
  nameSha256: text("name_sha256").primaryKey(),
  lastVersionId: integer("last_version_id").notNull(),
});

export const contents = sqliteTable("contents", {
  sha256: text("sha256").primaryKey(),
  base: text("base"),
  head: integer("head").notNull(),
  tail: integer("tail").notNull(),
  depth: integer("depth").notNull(),
  bytes: blob("bytes", { mode: "buffer" }).notNull(),
});

export const versions = sqliteTable("versions", {
  id: integer("id").primaryKey({ autoIncrement: true }),
  spaceId: integer("space_id").notNull(),
  path: text("path").notNull(),
  operation: text("operation").$type<Operation>().notNull(),
  otherPath: text("other_path"),
  author: text("author").$type<Author>().notNull(),
  jobId: text("job_id"),
  step: integer("step"),
  sha256: text("sha256"),
  size: integer("size").notNull(),
  erased: flag("erased"),
  createdAt: integer("created_at").notNull(),
});

export const files = sqliteTable("files", {
  spaceId: integer("space_id").notNull(),
  path: text("path").notNull(),
  foldedPath: text("folded_path").notNull(),
  versionId: integer("version_id").notNull(),
  sha256: text("sha256").notNull(),
  size: integer("size").notNull(),
  updatedAt: integer("updated_at").notNull(),
});

export const indexedFiles = sqliteTable("indexed_files", {
  id: integer("id").primaryKey(),
  spaceId: integer("space_id").notNull(),
  path: text("path").notNull(),
  stale: flag("stale"),
});

export const erasures = sqliteTable("erasures", {
  id: integer("id").primaryKey({ autoIncrement: true }),
});

export const seenVersions = sqliteTable("seen_versions", {
  jobId: text("job_id").notNull(),
  path: text("path").notNull(),
  versionId: integer("version_id").notNull(),
});

export const queues = sqliteTable("queues", {
  name: text("name").primaryKey(),
  paused: flag("paused"),
});

export const schedules = sqliteTable("schedules", {
  name: text("name").primaryKey(),
  cron: text("cron").notNull(),
  timezone: text("timezone").notNull(),
  overlap: text("overlap").$type<Schedule["overlap"]>().notNull(),
  revision: integer("revision").notNull(),
  nextRunAt: integer("next_run_at").notNull(),
  lastJobId: text("last_job_id"),
  lastTick: json<Tick>("last_tick"),
  createdAt: integer("created_at").notNull(),
  updatedAt: integer("updated_at").notNull(),
  job: json<CreateJob>("job").notNull(),
  warnedOf: text("warned_of"),
});

export const deliveries = sqliteTable("deliveries", {
  id: text("id").primaryKey(),
  webhook: text("webhook").notNull(),
  jobId: text("job_id").notNull(),
  eventSeq: integer("event_seq").notNull(),
  eventType: text("event_type").$type<EventType>().notNull(),
  status: text("status").$type<DeliveryStatus>().notNull(),
  attempts: integer("attempts").notNull(),
  failures: integer("failures").notNull(),
  nextAttemptAt: integer("next_attempt_at"),
  retryUntil: integer("retry_until").notNull(),
  lastError: text("last_error"),
  createdAt: integer("created_at").notNull(),
  deliveredAt: integer("delivered_at"),
  body: text("body"),
});
