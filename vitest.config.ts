import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/fixtures/**", "test/live/**"],
    // Most tests start the built CLI several times. The limit catches a hang; it does not measure speed.
    testTimeout: 120_000,
    hookTimeout: 600_000,
  },
});
