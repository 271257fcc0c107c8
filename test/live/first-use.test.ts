import { expect } from "vitest";
import { CONFIG } from "../support/project.js";
import { A_VERDICT, PROTOCOLS, recordAndReplay, setUp, test } from "./support.js";

test("a fresh project from init is recorded and replayed", async () => {
  const project = await setUp("openai-chat");
  const { box } = project;
  const localConfig = box.read(CONFIG);
  box.remove(CONFIG);
  expect((await box.cli("init")).code).toBe(0);
  box.write({ [CONFIG]: localConfig });
  const { first } = await recordAndReplay(project);
  expect(first.checks).toContainEqual(expect.objectContaining(A_VERDICT));
});

test.for(PROTOCOLS)("%s: doctor finds nothing wrong, and stores nothing", async (api) => {
  const { box, tap } = await setUp(api, { client: { options: { temperature: 0 } } });
  const { code, stdout, all } = await box.cli("doctor local --json");
  expect(code, all).toBe(0);
  const [{ checks }] = JSON.parse(stdout).clients;
  expect(new Set(checks.map(({ status }) => status)), stdout).toEqual(new Set(["passed"]));
  expect(tap.received).toContain("text/event-stream");
  expect(box.snapshots()).toEqual({});
});
