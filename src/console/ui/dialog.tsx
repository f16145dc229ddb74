import { type ReactNode, useId, useLayoutEffect, useRef, useState } from "react";
import { useChange } from "../service.ts";
import { Form, type Values } from "./form.tsx";
import { Problem } from "./states.tsx";

export interface DialogProps {
  title: string;
  /** The words on the button that sends it. */
  action: string;
  isDangerous?: boolean;
  submit(values: Values): Promise<unknown>;
  /** Without it, only `submit` can end the dialog. */
  onClose?: () => void;
  children: ReactNode;
}

/** A modal form. It stays open and says why when the service refuses it. */
export function FormDialog({ title, action, isDangerous, submit, onClose, children }: DialogProps): ReactNode {
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  // `close` gives the focus back to the button that opened it, and taking the element away does not.
  const close = (): void => dialog.current?.close();
  const change = useChange(submit, onClose && close);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose ?? (() => dialog.current?.showModal())}>
      <Form className="stack" isBusy={change.isPending} onValues={change.mutate}>
        <h2 id={id}>{title}</h2>
        {children}
        <Problem error={change.error} />
        <div className="buttons end">
          {onClose && (
            <button type="button" className="button" onClick={close}>
              Go back
            </button>
          )}
          <button type="submit" className={`button ${isDangerous ? "danger" : "primary"}`}>
            {action}
          </button>
        </div>
      </Form>
    </dialog>
  );
}

interface ButtonProps extends Omit<DialogProps, "onClose"> {
  label: ReactNode;
  className?: string;
}

/** A button that asks before it acts. */
export function DialogButton({ label, className = "", ...dialog }: ButtonProps): ReactNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button type="button" className={`button ${className}`} aria-haspopup="dialog" onClick={() => setOpen(true)}>
        {label}
      </button>
      {isOpen && <FormDialog {...dialog} onClose={() => setOpen(false)} />}
    </>
  );
}
