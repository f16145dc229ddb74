import { useQuery } from "@tanstack/react-query";
import { Pause, Play } from "lucide-react";
import type { ReactNode } from "react";
import { client, POLL_MS, useAction } from "./service.ts";
import { Button } from "./ui/button.tsx";
import { DialogButton } from "./ui/dialog.tsx";
import { ErrorMessage } from "./ui/states.tsx";

/** Polls whether the queue is paused. The result is undefined until the service has answered. */
export function useIsQueuePaused(): boolean | undefined {
  const { data } = useQuery({
    queryKey: ["queue"],
    queryFn: ({ signal }) => client.queue.get({ signal }),
    refetchInterval: POLL_MS,
  });
  return data?.paused;
}

export function QueuePausedNotice(): ReactNode {
  const resume = useAction(() => client.queue.resume());
  return (
    <section className="stack callout amber queue-paused" aria-label="Queue">
      <div className="row">
        <p role="status">
          <strong>
            <Pause /> The queue is paused.
          </strong>{" "}
          No job starts until it is resumed. Running jobs go on.
        </p>
        <Button onClick={() => resume.isPending || resume.mutate()}>
          <Play /> Resume queue
        </Button>
      </div>
      <ErrorMessage error={resume.error} />
    </section>
  );
}

export function PauseQueueButton(): ReactNode {
  if (useIsQueuePaused() !== false) return null;
  return (
    <DialogButton
      icon={Pause}
      label="Pause queue"
      className="quiet"
      title="Pause the queue?"
      action="Pause"
      submit={() => client.queue.pause()}
    >
      <p>No job starts until someone resumes the queue, even after a restart. Running jobs go on.</p>
    </DialogButton>
  );
}
