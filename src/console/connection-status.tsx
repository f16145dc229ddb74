import { CloudOff } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { connection, POLL_MS, queries } from "./service.ts";
import { useSignal } from "./signal.ts";
import { FormDialog } from "./ui/dialog.tsx";
import { Field } from "./ui/form.tsx";

// The service's session script sends this event. Unless it is cancelled, the script reloads and typed text is lost.
addEventListener("longhaul:sign-in-ended", (event) => {
  event.preventDefault();
  connection.set("signed_out");
});

/** Says when the service is unreachable or the session has ended. The page keeps whatever was typed. */
export function ConnectionStatus(): ReactNode {
  const state = useSignal(connection);
  useEffect(() => {
    if (state === "connected") {
      return void queries.refetchQueries({ type: "active", predicate: (query) => query.state.status === "error" });
    }
    // Any answer shows that the service is back, so even the queries that do not poll are sent again.
    const ask = (): unknown => document.hidden || queries.refetchQueries({ type: "active" }, { cancelRefetch: false });
    const timer = setInterval(ask, POLL_MS);
    return () => clearInterval(timer);
  }, [state]);
  useEffect(() => {
    if (state !== "signed_out") return;
    // The page's title is replaced, since it may be a job's task.
    const { title } = document;
    document.title = "Sign in · Longhaul";
    return () => {
      document.title = title;
    };
  }, [state]);

  return (
    <>
      <div className="away" role="status">
        {state === "unreachable" && (
          <p>
            <CloudOff /> The service does not answer. This page catches up when it is back.
          </p>
        )}
      </div>
      {state === "signed_out" && (
        <FormDialog title="Sign in again" action="Sign in" submit={signIn}>
          <p>Your sign-in has ended, or the token has changed. What you typed on this page is kept.</p>
          <Field label="LONGHAUL_TOKEN">
            <input name="token" type="password" autoComplete="current-password" required />
          </Field>
        </FormDialog>
      )}
    </>
  );
}

async function signIn({ token = "" }: Record<string, string>): Promise<void> {
  const body = new URLSearchParams({ token });
  const { type, status } = await fetch("/sign-in", { method: "POST", body, redirect: "manual" });
  if (type !== "opaqueredirect") throw new Error(status === 401 ? "That is not the token." : "That failed. Try again.");
  connection.set("connected");
}
