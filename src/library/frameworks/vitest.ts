// The bare import survives into the declarations, which can only add to a module that they import.
import "vitest";
import { afterAll, aroundEach, expect, type RunnerTask } from "vitest";
import { Session, withSession } from "../../index.js";
import { type CriterionMatchers, toSatisfyCriterion } from "./matcher.js";

declare module "vitest" {
  interface Matchers<T> extends CriterionMatchers {}
}

/** Tests that share a name are numbered, or each would drop the other's calls. */
function nameOf(task: RunnerTask): string {
  const twins = (task.suite ?? task.file).tasks.filter(({ name }) => name === task.name);
  const copy = twins.indexOf(task) + 1;
  return `${task.suite ? `${nameOf(task.suite)} > ` : ""}${task.name}${copy > 1 ? ` (${copy})` : ""}`;
}

const passed = new Map<RunnerTask, Session>();
const testsOf = (task: RunnerTask): RunnerTask[] => (task.type === "suite" ? task.tasks.flatMap(testsOf) : [task]);

aroundEach(async (runTest, { task, skip }) => {
  const session = new Session({
    file: task.file.filepath,
    name: nameOf(task),
    variant: task.file.projectName,
    onSkip: (reason) => skip(reason),
  });
  try {
    await withSession(session, runTest);
  } finally {
    const hasPassed = task.result?.state === "pass";
    if (!hasPassed) session.noteFailure();
    await session.close({ strict: hasPassed });
    if (hasPassed) passed.set(task, session);
  }
});

// biome-ignore lint/correctness/noEmptyPattern: vitest reads the fixtures that a hook uses from this pattern.
afterAll(async ({}, file) => {
  const tests = testsOf(file).filter(({ mode }) => mode !== "todo");
  const sessions = tests.flatMap((test) => passed.get(test) ?? []);
  passed.clear();
  if (sessions.length === tests.length) await Session.dropUnused(sessions);
});

expect.extend({ toSatisfyCriterion });
