import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    setupFiles: "test/support/setup.ts",
    testTimeout: 90_000,
    hookTimeout: 60_000,
    // Most tests wait on other processes, so two files at once suit even a small machine.
    maxWorkers: 2,
  },
});
