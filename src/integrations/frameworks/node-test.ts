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

/** Wraps a test's function, so that its calls get a snapshot named after it. */
export function recorded<Context extends TestContext>(
  body: (context: Context) => unknown,
): (context: Context) => Promise<void> {
  return async (context) => {
    let skipReason: string | undefined;
    const onSkip = (reason: string): void => {
      skipReason = reason;
    };
    const session = new Session({
      file: context.filePath ?? process.argv[1],
      name: context.fullName ?? context.name,
      onSkip,
    });
    try {
      await withSession(session, () => body(context));
    } catch (error) {
      if (skipReason === undefined) throw error;
    } finally {
      await session.close();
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
