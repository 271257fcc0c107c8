import { mapStrings, stringifyJson, toJson } from "../core/json.js";
import type { CallEvent } from "../core/model.js";
import { inertJson } from "./json.js";
import type { Sink } from "./sink.js";
import type { Style } from "./terminal/style.js";

const LONGEST = 300;

export const traceLines =
  (sink: Sink) =>
  (event: CallEvent): void =>
    sink.write(`${stringifyJson({ at: new Date().toISOString(), ...event })}\n`);

/** Coloured JSON, with long text cut short. */
export function traceReadably(sink: Sink, { chalk }: Style): (event: CallEvent) => void {
  return ({ kind, ...details }) => {
    const shortened = mapStrings(toJson(details), (text) =>
      text.length > LONGEST ? `${text.slice(0, LONGEST)}… (${text.length} characters)` : text,
    );
    const isBrief = kind === "cache-hit" || kind === "retry" || kind === "wait";
    const coloured = inertJson(shortened, isBrief ? undefined : 2).replace(
      /("(?:[^"\\]|\\.)*")(:)?/g,
      (_whole, text: string, colon?: string) => (colon ? `${chalk.cyan(text)}:` : chalk.green(text)),
    );
    sink.write(`${chalk.bold.magenta(kind)} ${coloured}\n`);
  };
}
