import { currentSession } from "./current.js";
import { Session } from "./session.js";
import type { SessionOptions } from "./types.js";

export interface RecordingFetchOptions extends SessionOptions {
  session?: Session;
  /** What makes the live calls. */
  fetch?: typeof fetch;
}

/** A `fetch` for any SDK that takes one. With no options, it records into the session of the test that calls it. */
export function recordingFetch({ session, fetch: given, ...options }: RecordingFetchOptions = {}): typeof fetch {
  const own = session ?? (Object.keys(options).length > 0 ? new Session(options) : undefined);
  // Taken now, so that the result can itself replace the global fetch.
  const send = given ?? globalThis.fetch;
  return async (input, init) => {
    const opening = (own ?? currentSession()).opened();
    const [opened, { fetchThrough }] = await Promise.all([opening, import("./fetch-through.js")]);
    return fetchThrough(opened, new Request(input, init), send);
  };
}
