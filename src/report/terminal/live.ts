import type { Reporter } from "../../scoring/results.js";
import type { Sink } from "../sink.js";
import { safeLine } from "../words.js";
import { loadScreen } from "./load-screens.js";
import type { ProgressScreen } from "./progress.js";
import { Progress } from "./progress-figures.js";
import type { textReporter } from "./reporter.js";
import type { Style } from "./style.js";

const TICK_MS = 100;
/** Loading Ink takes longer than most replays, so it is loaded only for a run that will be seen running. */
const WORTH_SHOWING_MS = 1500;

/** `createText` makes the report that scrolls by above the progress. */
export function liveReporter(sink: Sink, style: Style, createText: typeof textReporter): Reporter {
  const progress = new Progress();
  let isLoading = false;
  let screen: ProgressScreen | undefined;
  let timer: NodeJS.Timeout | undefined;
  const write = (lines: string): void => (screen ? screen.print(lines) : sink.write(lines));
  const text = createText({ write, close() {} }, style);
  let [ticks, doneAtLastTick] = [0, 0];

  function tick(): void {
    screen?.update();
    const msLeft = ((progress.total - progress.done) / (progress.done - doneAtLastTick)) * TICK_MS;
    const isWaiting = progress.done === doneAtLastTick || progress.liveCalls > 0;
    doneAtLastTick = progress.done;
    if (isLoading || ++ticks < 3 || (!isWaiting && msLeft < WORTH_SHOWING_MS)) return;
    isLoading = true;
    loadScreen<typeof import("./progress.js")>().then(({ showProgress }) => {
      if (timer) screen = showProgress(progress, style);
    });
  }

  return (event) => {
    progress.note(event);
    if (event.kind === "run-started") timer = setInterval(tick, TICK_MS).unref();
    else if (event.kind === "batch-progressed") write(` ${safeLine(event.text)}\n`);
    else if (event.kind === "run-finished") {
      clearInterval(timer);
      screen?.close();
      [timer, screen] = [undefined, undefined];
    }
    return text(event);
  };
}
