import { defineConfig } from "vitest/config";

/** For Stryker, which sees only what runs in the test's own process. */
export default defineConfig({ test: { include: ["test/**/*.rules.test.ts"] } });
