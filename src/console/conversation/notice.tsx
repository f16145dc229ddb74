import {
  Ban,
  Check,
  CircleAlert,
  GitFork,
  Hand,
  type LucideIcon,
  MessageSquare,
  PanelsTopLeft,
  Play,
  RotateCw,
  Scissors,
} from "lucide-react";
import type { ReactNode } from "react";
import type { EventData, JobEvent } from "../../client/index.ts";
import { WINDOW_CAUSES } from "../../domain/history/window.ts";
import { counted, formatCount } from "../../util/format.ts";
import { escapeControls } from "../ui/plain.tsx";
import { formatTime } from "../ui/time.tsx";

type Appearance = [icon: LucideIcon, tone: string, message: string];

/** Shows an event that a reader of the conversation should know of. Any other event renders nothing. */
export function Notice({ event }: { event: JobEvent }): ReactNode {
  const appearance = appearanceOf(event);
  if (!appearance) return null;
  const [Icon, tone, message] = appearance;
  return (
    <p className={`notice ${tone}`}>
      <Icon /> <span>{escapeControls(message)}</span>
    </p>
  );
}

function appearanceOf({ type, data }: JobEvent): Appearance | undefined {
  switch (type) {
    case "context.cleared":
      return [Scissors, "amber", describeClearing(data)];
    case "context.window_opened":
      return [
        PanelsTopLeft,
        "purple",
        `Window ${data.window} opened ${WINDOW_CAUSES[data.reason]}. ${data.message ?? ""}`,
      ];
    case "model.retrying":
      return [RotateCw, "red", `Attempt ${data.attempt} failed, next at ${formatTime(data.retry_at)}. ${data.message}`];
    case "message.received":
      return [MessageSquare, "blue", `A message is on its way to the model: ${data.summary}`];
    case "job.paused":
      return data.reason === "children" ? undefined : [Hand, "amber", `Paused. ${data.message}`];
    case "job.failed":
      return [CircleAlert, "red", `Failed. ${data.message}`];
    case "job.cancelled":
      return [Ban, "neutral", "Cancelled"];
    case "job.completed":
      return [Check, "green", "Completed"];
    case "job.started":
      return data.crashes > 0 ? [RotateCw, "amber", "Its worker stopped, and another went on from here"] : undefined;
    case "job.queued":
      if (data.reason === "forked") return [GitFork, "blue", "Forked here. The steps so far are the original's"];
      return data.reason === "resumed" || data.reason === "parent_resumed" ? [Play, "blue", "Resumed"] : undefined;
    default:
      return undefined;
  }
}

function describeClearing(cleared: EventData["context.cleared"]): string {
  const parts = [
    cleared.cleared_tool_uses > 0 && counted(cleared.cleared_tool_uses, "tool result"),
    cleared.cleared_thinking_turns > 0 && counted(cleared.cleared_thinking_turns, "thinking turn"),
  ];
  const tokens = formatCount(cleared.cleared_input_tokens);
  return `Cleared from the context so far: ${parts.filter(Boolean).join(" and ")}, ${tokens} tokens`;
}
