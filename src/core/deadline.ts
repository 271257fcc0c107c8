import { type Context, createContext, Script } from "node:vm";
import { codeOf, UserError } from "./errors.js";

let watchdog: { context: Context; script: Script } | undefined;

export class TooSlowError extends UserError {}

export const tooSlow = (what: string, ms: number): UserError =>
  new TooSlowError({ what: `${what} took longer than ${ms / 1000} s and was stopped.`, next: "Make it do less work." });

/** Stops code that never yields, which no timer could. */
export function withinTime<T>(what: string, ms: number, act: () => T): T {
  watchdog ??= { context: createContext({}), script: new Script("act()") };
  watchdog.context.act = act;
  try {
    return watchdog.script.runInContext(watchdog.context, { timeout: ms });
  } catch (error) {
    throw codeOf(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? tooSlow(what, ms) : error;
  }
}

/** Runs a user's function, which may loop or never settle. */
export async function withDeadline<T>(what: string, ms: number, act: () => T | Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(tooSlow(what, ms)), ms);
  });
  try {
    return await Promise.race([withinTime(what, ms, act), deadline]);
  } finally {
    clearTimeout(timer);
  }
}
