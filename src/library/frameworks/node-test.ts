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

const timesRun = new Map<string, number>();

/** Tests that share a name are numbered, or each would drop the other's calls. */
function twinNumber(test: string): string | undefined {
  const copy = (timesRun.get(test) ?? 0) + 1;
  timesRun.set(test, copy);
  return copy > 1 ? String(copy) : undefined;
}

/** Wraps a test's function, so that its calls get a snapshot named after it. */
export function recorded<Context extends TestContext>(
  body: (context: Context) => unknown,
): (context: Context) => Promise<void> {
  return async (context) => {
    let skipReason: string | undefined;
    const onSkip = (reason: string): void => {
      skipReason = reason;
    };
    const file = context.filePath ?? process.argv[1];
    const name = context.fullName ?? context.name;
    const session = new Session({ file, name, variant: twinNumber(`${file} ${name}`), onSkip });
    let hasPassed = false;
    try {
      await withSession(session, () => body(context));
      hasPassed = true;
    } catch (error) {
      if (skipReason === undefined) throw error;
    } finally {
      await session.close({ dropUnused: hasPassed, strict: hasPassed });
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
