import { AssertionError } from "node:assert";
import { Session, withSession } from "../../index.js";
import { type CriterionMatchers, type Judged, toSatisfyCriterion } from "./matcher.js";

/** The parts of node:test's context that are used here. */
export interface TestContext {
  name: string;
  fullName?: string;
  filePath?: string;
  skip(message?: string): void;
}

/** The tests that have not passed, or not yet. Any of them could need a call from another's snapshot. */
const unproven = new Set<symbol>();
const passed: Session[] = [];

async function dropOutdatedCalls(): Promise<void> {
  if (unproven.size === 0) await Session.dropUnused(passed);
}

/** Wraps a test's function, so that its calls get a snapshot named after it. */
export function recorded<Context extends TestContext>(
  body: (context: Context) => unknown,
): (context: Context) => Promise<void> {
  const id = Symbol();
  unproven.add(id);
  return async (context) => {
    // One function may serve several tests.
    unproven.add(id);
    let skipReason: string | undefined;
    const onSkip = (reason: string): void => {
      skipReason = reason;
    };
    const file = context.filePath ?? process.argv[1];
    const name = context.fullName ?? context.name;
    const session = new Session({ file, name, onSkip });
    let hasPassed = false;
    try {
      await withSession(session, () => body(context));
      hasPassed = true;
    } catch (error) {
      if (skipReason === undefined) throw error;
    } finally {
      if (!hasPassed) session.noteFailure();
      await session.close({ strict: hasPassed });
    }
    if (hasPassed && skipReason === undefined) {
      unproven.delete(id);
      if (passed.push(session) === 1) process.once("beforeExit", dropOutdatedCalls);
    }
    if (skipReason !== undefined) context.skip(skipReason);
  };
}

export function expect(received: Judged): CriterionMatchers & { not: CriterionMatchers } {
  const expecting = (wanted: boolean): CriterionMatchers => ({
    async toSatisfyCriterion(criterion, options) {
      const { pass, message } = await toSatisfyCriterion(received, criterion, options);
      if (pass !== wanted) throw new AssertionError({ message: message(), operator: "toSatisfyCriterion" });
    },
  });
  return { ...expecting(true), not: expecting(false) };
}
