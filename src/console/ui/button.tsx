import type { ComponentProps, ReactNode } from "react";

/** A button in the console's style. Unlike a plain one, it does not send its form unless `type` says so. */
export function Button({ className = "", ...props }: ComponentProps<"button">): ReactNode {
  return <button type="button" className={`button ${className}`} {...props} />;
}
