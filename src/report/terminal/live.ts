import type { Reporter } from "../../runner/results.js";
import type { Sink } from "../sink.js";
import { loadScreens } from "./load-screens.js";
import type { Progress, ProgressScreen } from "./progress.js";
import { textReporter } from "./reporter.js";
import type { Style } from "./style.js";

const TICK_MS = 100;
/** Loading Ink takes longer than most replays, so it is loaded only for a run that will be seen running. */
const WORTH_SHOWING_MS = 1500;

export function liveReporter(sink: Sink, style: Style): Reporter {
  const progress: Progress = {
    total: 0,
    done: 0,
    counts: { passed: 0, failed: 0, errored: 0, skipped: 0 },
    liveCalls: 0,
    running: new Map(),
    startedAt: 0,
  };
  let isLoading = false;
  let screen: ProgressScreen | undefined;
  let timer: NodeJS.Timeout | undefined;
  const text = textReporter(
    { write: (lines) => (screen ? screen.print(lines) : sink.write(lines)), close() {} },
    style,
  );
  let [ticks, doneAtLastTick] = [0, 0];

  function tick(): void {
    screen?.update();
    const msLeft = ((progress.total - progress.done) / (progress.done - doneAtLastTick)) * TICK_MS;
    const isWaiting = progress.done === doneAtLastTick || progress.liveCalls > 0;
    doneAtLastTick = progress.done;
    if (isLoading || ++ticks < 3 || (!isWaiting && msLeft < WORTH_SHOWING_MS)) return;
    isLoading = true;
    loadScreens().then(({ showProgress }) => {
      if (timer) screen = showProgress(progress, style);
    });
  }

  return (event) => {
    if (event.kind === "run-started") {
      Object.assign(progress, { total: event.total, startedAt: performance.now() });
      timer = setInterval(tick, TICK_MS).unref();
    } else if (event.kind === "case-started") progress.running.set(event.order, `${event.suite} › ${event.name}`);
    else if (event.kind === "case-progressed") {
      progress.running.delete(event.order);
      progress.done++;
      progress.counts[event.status]++;
      progress.liveCalls += event.liveCalls;
    } else if (event.kind === "run-finished") {
      clearInterval(timer);
      screen?.close();
      [timer, screen] = [undefined, undefined];
    }
    return text(event);
  };
}
