import { type ComponentProps, cloneElement, type KeyboardEvent, type ReactElement, type ReactNode, useId } from "react";

export type Values = Record<string, string>;

interface FormProps extends Omit<ComponentProps<"form">, "onSubmit"> {
  /** While this is true, the form cannot be sent a second time. */
  isBusy?: boolean;
  onValues(values: Values): unknown;
}

/** A form that hands its fields to `onValues`. Ctrl-Enter or Cmd-Enter sends it from a text area too. */
export function Form({ isBusy, onValues, ...props }: FormProps): ReactNode {
  const onKeyDown = (event: KeyboardEvent<HTMLFormElement>): void => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    event.currentTarget.requestSubmit();
  };
  return (
    <form
      {...props}
      aria-busy={isBusy}
      onKeyDown={onKeyDown}
      onSubmit={(event) => {
        event.preventDefault();
        if (!isBusy) onValues(Object.fromEntries(new FormData(event.currentTarget)) as Values);
      }}
    />
  );
}

interface FieldProps {
  label: string;
  hint?: ReactNode;
  children: ReactElement<{ id?: string; "aria-describedby"?: string }>;
}

export function Field({ label, hint, children }: FieldProps): ReactNode {
  const id = useId();
  return (
    <div className="stack field">
      <label htmlFor={id}>{label}</label>
      {cloneElement(children, { id, "aria-describedby": hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function textOf(value: string | undefined): string | undefined {
  return value?.trim() || undefined;
}

export function numberOf(value: string | undefined): number | undefined {
  return value ? Number(value) : undefined;
}
