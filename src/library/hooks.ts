/** Passes call events on to a user's hooks. */
import type { CallEvent } from "../core/model.js";
import type { Hooks } from "./types.js";

export function observerOf(hooks: Hooks | undefined): ((event: CallEvent) => void) | undefined {
  if (hooks === undefined) return undefined;
  return (event) => {
    if (event.kind === "request") hooks.onRequest?.(event);
    else if (event.kind === "response") hooks.onResponse?.(event);
    else if (event.kind === "cache-hit") hooks.onCacheHit?.(event);
    else if (event.kind === "retry") hooks.onRetry?.(event);
    else if (event.kind === "wait") hooks.onWait?.(event);
  };
}
