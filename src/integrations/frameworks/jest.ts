import { Session, setSessionFinder } from "../../index.js";
import { type CriterionMatchers, toSatisfyCriterion } from "./matcher.js";

declare global {
  namespace jest {
    interface Matchers<R> extends CriterionMatchers<R> {}
  }
}

/** The parts of Jest's globals that are used here. */
declare const expect: {
  extend(matchers: object): void;
  getState(): { testPath?: string; currentTestName?: string; currentConcurrentTestName?(): string | undefined };
};
declare const afterAll: (hook: () => Promise<unknown>) => void;

const sessions = new Map<string, Session>();

// Jest cannot skip a test that has started, so a call with no snapshot and no key fails it.
setSessionFinder(() => {
  const state = expect.getState();
  const name = state.currentConcurrentTestName?.() ?? state.currentTestName ?? "(outside a test)";
  const session = sessions.get(name) ?? new Session({ file: state.testPath, name });
  sessions.set(name, session);
  return session;
});

afterAll(() => Promise.all([...sessions.values()].map((session) => session.close())));
expect.extend({ toSatisfyCriterion });
