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
declare const afterEach: (hook: () => Promise<unknown>) => void;
declare const afterAll: (hook: () => Promise<unknown>) => void;

const sessions = new Map<string, Session>();
const reported = new Set<string>();

const closeStrictly = (name: string, session: Session): Promise<void> =>
  session.close({ strict: !reported.has(name) }).catch((error: unknown) => {
    throw new Error(`${name}: ${error instanceof Error ? error.message : error}`);
  });

function runningTest(): string {
  const state = expect.getState();
  return state.currentConcurrentTestName?.() ?? state.currentTestName ?? "(outside a test)";
}

// Jest cannot skip a test that has started, so a call with no snapshot and no key fails it.
setSessionFinder(() => {
  const name = runningTest();
  const session = sessions.get(name) ?? new Session({ file: expect.getState().testPath, name });
  sessions.set(name, session);
  return session;
});

/** Jest tells a hook nothing of its test, but its runner keeps that on the global object. */
function hasFailed(): boolean {
  const key = Object.getOwnPropertySymbols(globalThis).find(({ description }) => description === "JEST_STATE_SYMBOL");
  const errors: unknown = key && Reflect.get(globalThis, key)?.currentlyRunningTest?.errors;
  return Array.isArray(errors) && errors.length > 0;
}

afterEach(async () => {
  const name = runningTest();
  if (hasFailed()) sessions.get(name)?.noteFailure();
  const shortfall = await sessions.get(name)?.unserved();
  if (shortfall === undefined) return;
  reported.add(name);
  throw new Error(shortfall.message);
});

// Tests that share a name share a session, so none is closed before the file's end.
afterAll(() => Promise.all([...sessions].map(([name, session]) => closeStrictly(name, session))));
expect.extend({ toSatisfyCriterion });
