import { AsyncLocalStorage } from "node:async_hooks";
import { Session } from "./session.js";

interface Shared {
  storage: AsyncLocalStorage<Session>;
  finder?: () => Session | undefined;
  fallback?: Session;
}

const shared: Shared = { storage: new AsyncLocalStorage() };

/** Makes `session` the current one for everything that `act` does, also while other work runs beside it. */
export const withSession = <T>(session: Session, act: () => T): T => shared.storage.run(session, act);

/** For test frameworks that cannot wrap a test, but can say which one is running. */
export function setSessionFinder(finder: () => Session | undefined): void {
  shared.finder = finder;
}

/** The running test's session, else one named `default`. */
export function currentSession(): Session {
  const found = shared.storage.getStore() ?? shared.finder?.();
  if (found) return found;
  shared.fallback ??= new Session();
  return shared.fallback;
}
