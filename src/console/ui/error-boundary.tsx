import { Component, type ReactNode } from "react";

interface Props {
  fallback(error: Error): ReactNode;
  children: ReactNode;
}

/** Shows `fallback` in place of children that throw while rendering, so that the rest of the page survives. */
export class ErrorBoundary extends Component<Props, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    return this.state.error ? this.props.fallback(this.state.error) : this.props.children;
  }
}
