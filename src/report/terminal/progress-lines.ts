import type { Reporter } from "../../scoring/results.js";
import type { Sink } from "../sink.js";
import { safeLine } from "../words.js";
import { Progress } from "./progress-figures.js";

const EVERY_MS = 10_000;

/** Where there is no live view: a line now and then, while a recording gets on. */
export function progressLines(sink: Sink): Reporter {
  const progress = new Progress();
  let timer: NodeJS.Timeout | undefined;
  let doneAtLastLine = 0;

  function tick(): void {
    const { done, total, liveCalls, estimates } = progress;
    if (liveCalls === 0 || done === doneAtLastLine) return;
    doneAtLastLine = done;
    sink.write(`${[`Recording: ${done}/${total} cases`, `${liveCalls} live`, ...estimates].join(", ")}\n`);
  }

  return (event) => {
    progress.note(event);
    if (event.kind === "run-started") timer = setInterval(tick, EVERY_MS).unref();
    else if (event.kind === "batch-progressed") sink.write(`${safeLine(event.text)}\n`);
    else if (event.kind === "run-finished") clearInterval(timer);
  };
}
