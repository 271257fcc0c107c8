import { TestRunner } from "vitest";

/** Called by each helper that starts a process, which is what makes a test slow. `npm run test:quick` sets the mode. */
export function skipIfQuick() {
  if (process.env.MODE === "quick") TestRunner.getCurrentTest().context.skip("It starts a process.");
}
