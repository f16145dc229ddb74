// Timers and promises that a module tool starts keep its context, so an error that nobody catches can be traced to it.

import { AsyncLocalStorage } from "node:async_hooks";

export interface ModuleCall {
  jobId: string;
  tool: string;
}

type Listener = (call: ModuleCall, error: unknown) => Promise<void>;

const underway = new AsyncLocalStorage<ModuleCall | undefined>();
const listeners = new Set<Listener>();

export function asModuleCall<T>(call: ModuleCall, work: () => T): T {
  return underway.run(call, work);
}

/** Gives the function that ends the listening. */
export function onModuleCrash(listener: Listener): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/** For the handler of uncaught errors. If a module tool is at fault, it gives a promise for when the process may end. */
export function blameModule(error: unknown): Promise<unknown> | undefined {
  const call = underway.getStore();
  if (!call || listeners.size === 0) return undefined;
  return underway.run(undefined, () => Promise.allSettled([...listeners].map((listener) => listener(call, error))));
}
