import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/live/*.test.ts"],
    globalSetup: "test/live/setup.ts",
    // The server answers one request at a time.
    fileParallelism: false,
    // It gives the reason for a skip.
    reporters: "verbose",
    testTimeout: 300_000,
  },
});
