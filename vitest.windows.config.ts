import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/windows/*.test.ts"],
    globalSetup: "test/windows/setup.ts",
    // It gives the reason for a skip.
    reporters: "verbose",
    testTimeout: 120_000,
  },
});
