import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { REPO, Sandbox } from "../support/project.js";

test("the stored audit, findings, rejects and marks of frozen-4 open whole", async () => {
  const box = new Sandbox();
  cpSync(join(REPO, "test/fixtures/frozen-4"), box.root, { recursive: true });
  expect(await box.json("run --mode replay")).toMatchObject({
    code: 0,
    gates: [{ retried: 1 }],
    summary: { replayedCalls: 5 },
  });
  expect(await box.json("audit --rules --mode replay")).toMatchObject({
    code: 0,
    audit: { coverage: 0.5, judges: [{ controls: 6, rejected: 6 }] },
  });
  expect((await box.json("run --mode replay --judge main:lax")).cases[1].message).toContain(
    "passes known-bad replies too",
  );
  expect((await box.cli("prune --check")).code).toBe(0);
});
