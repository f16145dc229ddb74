import type { ResolveHook } from "node:module";

const LENT = /^(longhaul|zod|@anthropic-ai\/sdk)(\/|$)/;

/** Lends our own packages to a module file that has none beside it, as with a global install or the Docker image. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return await next(specifier, context);
  } catch (error) {
    if (!LENT.test(specifier)) throw error;
    return next(specifier, { ...context, parentURL: import.meta.url });
  }
};
