/** The current session's methods, as plain functions. */

import type { Model } from "../core/model.js";
import { currentSession } from "./current.js";
import type { RecordingModel } from "./session.js";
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

/** A model may be made at the top of a file, and must still record into the test that calls it. */
const followingSession = (id: string, modelOf: (session: Session) => RecordingModel): RecordingModel => {
  const models = new WeakMap<Session, RecordingModel>();
  function current(): RecordingModel {
    const session = currentSession();
    const model = models.get(session) ?? modelOf(session);
    models.set(session, model);
    return model;
  }
  return {
    id,
    reply: (request, options) => current().reply(request, options),
    stream: (request) => current().stream(request),
  };
};

export const recordingModel = (model?: string | Model): RecordingModel =>
  typeof model === "object"
    ? followingSession(model.id, (session) => session.wrap(model))
    : followingSession(model ?? "default", (session) => session.model(model));

export const agent: Session["agent"] = (settings) => currentSession().agent(settings);
export const ask: Session["ask"] = (prompt, output, options) => currentSession().ask(prompt, output, options);
export const askOrThrow: Session["askOrThrow"] = (prompt, output, options) =>
  currentSession().askOrThrow(prompt, output, options);
export const judge: Session["judge"] = (reply, criterion, options) => currentSession().judge(reply, criterion, options);
