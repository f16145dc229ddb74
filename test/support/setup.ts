import fc from "fast-check";

// The SDK reads some of these by itself, and no test may use this machine's own.
for (const name of Object.keys(process.env)) if (name.startsWith("ANTHROPIC_")) delete process.env[name];

fc.configureGlobal({ seed: 20261221, numRuns: 200 });
