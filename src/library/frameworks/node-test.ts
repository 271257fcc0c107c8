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

const bodiesNotRun = new Set<symbol>();
/** By file and name, the session of a test that passed. Tests that share a name share a snapshot, and have none here. */
const soleOwners = new Map<string, Session | undefined>();

/** Only at the end is it known which tests have a twin. One that did not run could be the twin of any. */
async function dropOutdatedCalls(): Promise<void> {
  if (bodiesNotRun.size === 0) for (const session of soleOwners.values()) await session?.dropUnused();
}

function noteRun(test: string, passed: Session | undefined): void {
  if (soleOwners.size === 0) process.once("beforeExit", dropOutdatedCalls);
  soleOwners.set(test, soleOwners.has(test) ? undefined : passed);
}

/** Wraps a test's function, so that its calls get a snapshot named after it. */
export function recorded<Context extends TestContext>(
  body: (context: Context) => unknown,
): (context: Context) => Promise<void> {
  const id = Symbol();
  bodiesNotRun.add(id);
  return async (context) => {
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
      bodiesNotRun.delete(id);
      noteRun(`${file} ${name}`, hasPassed ? session : undefined);
      await session.close({ strict: hasPassed });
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
