import { stringifyJson } from "../core/json.js";
import { REPORT_VERSION, type Reporter } from "../scoring/results.js";
import type { Sink } from "./sink.js";

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** JSON that stays text on a terminal and in a CI log. It parses to the same value. */
export const inertJson = (value: unknown, indent?: number): string =>
  stringifyJson(value, indent).replace(/[\x7f-\x9f\u2028\u2029\u202a-\u202e]|#(?=#\w*\[)/g, escaped);

/** One case to a line, and the summary last, so that it can be written and read as a stream. */
export function jsonReporter(sink: Sink, stringify: (value: unknown) => string = inertJson): Reporter {
  let separator = "";
  return (event) => {
    if (event.kind === "run-started") sink.write(`{"version":${REPORT_VERSION},"cases":[`);
    else if (event.kind === "case-finished") {
      sink.write(`${separator}\n${stringify(event.result)}`);
      separator = ",";
    } else if (event.kind === "run-finished") sink.write(`\n],${stringify(event.outcome).slice(1)}\n`);
  };
}
