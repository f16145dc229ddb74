import type { ResolveHook } from "node:module";

const SHARED = /^(longhaul|zod|@anthropic-ai\/sdk)(\/|$)/;

/** Resolves our own packages for a module file that has none beside it, as with a global install or in Docker. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return await next(specifier, context);
  } catch (error) {
    if (!SHARED.test(specifier)) throw error;
    return next(specifier, { ...context, parentURL: import.meta.url });
  }
};
