/** Remembers what each reply and turn drew on, so that a judge who is handed one sees that too. */

import type { Message, Reply } from "../core/model.js";
import type { Seen } from "../judge/input.js";

const origins = new WeakMap<object, Seen>();

export function withOrigin<T extends object>(answer: T, { instructions, added, messages, hostedCalls }: Seen): T {
  origins.set(answer, { instructions, added, messages, hostedCalls });
  return answer;
}

/** A reply's own calls are not in its text. */
export const callsOf = ({ toolCalls }: Reply): Message[] =>
  toolCalls ? [{ role: "assistant", text: "", toolCalls }] : [];

/** `given` is what the caller says was asked. */
export function seenFor(answer: string | object, given: Message[]): Seen | undefined {
  const seen = typeof answer === "string" ? undefined : origins.get(answer);
  const unseen = given.filter(({ text }) => !seen?.messages.some((message) => message.text === text));
  return seen && { ...seen, messages: [...unseen, ...seen.messages] };
}
