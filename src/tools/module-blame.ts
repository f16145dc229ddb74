// Timers and promises that a module tool starts keep its context, so an error that nobody catches can be traced to it.

import { AsyncLocalStorage } from "node:async_hooks";

export interface ModuleCall {
  jobId: string;
  tool: string;
}

type Listener = (call: ModuleCall, error: unknown) => Promise<void>;

/** Tracing hooks every promise of the process, so it stays off until a command asks for it. */
let underway: AsyncLocalStorage<ModuleCall | undefined> | undefined;
const listeners = new Set<Listener>();

export function asModuleCall<T>(call: ModuleCall, work: () => T): T {
  return underway ? underway.run(call, work) : work();
}

/** Returns a function that removes the listener. */
export function onModuleCrash(listener: Listener): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/** The returned function takes an uncaught error. If a module tool is at fault, it says when the process may end. */
export function traceModuleCalls(): (error: unknown) => Promise<unknown> | undefined {
  underway ??= new AsyncLocalStorage();
  const storage = underway;
  return (error) => {
    const call = storage.getStore();
    if (!call || listeners.size === 0) return undefined;
    return storage.run(undefined, () => Promise.allSettled([...listeners].map((listener) => listener(call, error))));
  };
}
