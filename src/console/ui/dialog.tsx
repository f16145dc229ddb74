import type { LucideIcon } from "lucide-react";
import { type ReactNode, useId, useLayoutEffect, useRef, useState } from "react";
import { useAction } from "../service.ts";
import { Button } from "./button.tsx";
import { Form, type Values } from "./form.tsx";
import { ErrorMessage } from "./states.tsx";

export interface DialogProps {
  title: string;
  /** Labels the submit button. */
  action: string;
  isDangerous?: boolean;
  submit(values: Values): Promise<unknown>;
  /** Without `onClose`, the person cannot dismiss the dialog. */
  onClose?: () => void;
  children: ReactNode;
}

/** A modal form. It stays open and says why when the service refuses it. */
export function FormDialog({ title, action, isDangerous, submit, onClose, children }: DialogProps): ReactNode {
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  // `close` gives the focus back to the button that opened the dialog. Removing the element would not.
  const close = (): void => dialog.current?.close();
  const sending = useAction(submit, onClose && close);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose ?? (() => dialog.current?.showModal())}>
      <Form className="stack" isBusy={sending.isPending} onValues={sending.mutate}>
        <h2 id={id}>{title}</h2>
        {children}
        <ErrorMessage error={sending.error} />
        <div className="buttons end">
          {onClose && <Button onClick={close}>Go back</Button>}
          <Button type="submit" className={isDangerous ? "danger" : "primary"}>
            {action}
          </Button>
        </div>
      </Form>
    </dialog>
  );
}

interface ButtonProps extends Omit<DialogProps, "onClose"> {
  icon: LucideIcon;
  label: string;
  className?: string;
}

/** A button that asks before it acts. */
export function DialogButton({ icon: Icon, label, className, ...dialog }: ButtonProps): ReactNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <Button className={className} aria-haspopup="dialog" onClick={() => setOpen(true)}>
        <Icon /> {label}
      </Button>
      {isOpen && <FormDialog {...dialog} onClose={() => setOpen(false)} />}
    </>
  );
}
