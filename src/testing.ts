// What `import … from "longhaul/testing"` gives: a simulated Messages API, and the helpers that script its model.

export * from "./simulator/index.ts";
