import { defineConfig } from "vitest/config";

/** These start processes by themselves. Other tests do so through `test/support/`, and skip there in the quick mode. */
const NEVER_QUICK = ["test/library/package.test.ts", "test/docs/recipes.test.ts"];

export default defineConfig(({ mode }) => ({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/fixtures/**", "test/live/**", "test/windows/**", ...(mode === "quick" ? NEVER_QUICK : [])],
    maxWorkers: "100%",
    // Most tests start the built CLI several times. The limit catches a hang; it does not measure speed.
    testTimeout: 120_000,
    hookTimeout: 600_000,
  },
}));
