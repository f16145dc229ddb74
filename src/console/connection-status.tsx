import { CloudOff } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { contact, LIVE_MS, queries, retryFailed } from "./service.ts";
import { useSignal } from "./signal.ts";
import { FormDialog } from "./ui/dialog.tsx";
import { Field } from "./ui/form.tsx";

// The service's own script sends this. Left uncancelled, it would load the page again and lose what was typed.
addEventListener("longhaul:sign-in-ended", (event) => {
  event.preventDefault();
  contact.set("signed_out");
});

/** Says when the service is away or the sign-in has ended. The page keeps whatever was typed. */
export function Contact(): ReactNode {
  const state = useSignal(contact);
  useEffect(() => {
    if (state === "fine") return void retryFailed();
    // Any answer will do to learn that it is back, also on a page that reads nothing.
    const ask = (): unknown => document.hidden || queries.refetchQueries({ type: "active" }, { cancelRefetch: false });
    const timer = setInterval(ask, LIVE_MS);
    return () => clearInterval(timer);
  }, [state]);
  useEffect(() => {
    if (state !== "signed_out") return;
    // The title may be a job's task.
    const { title } = document;
    document.title = "Sign in · Longhaul";
    return () => {
      document.title = title;
    };
  }, [state]);

  return (
    <>
      <div className="away" role="status">
        {state === "away" && (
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
  contact.set("fine");
}
