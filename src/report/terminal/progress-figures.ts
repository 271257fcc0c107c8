import type { Status } from "../../checks/check.js";
import { plus } from "../../core/figures.js";
import type { RunEvent } from "../../scoring/results.js";
import { dollars } from "../words.js";

/** Fewer cases than this say little about the pace. */
const ENOUGH_TO_TELL = 3;

function roughly(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  if (seconds < 90) return `${seconds} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** How far a run has come. */
export class Progress {
  total = 0;
  done = 0;
  liveCalls = 0;
  startedAt = 0;
  readonly counts: Record<Status, number> = { passed: 0, failed: 0, errored: 0, skipped: 0 };
  readonly running = new Map<number, string>();
  private spentUsd: number | null = 0;
  /** The replays before the first live call take no time, and would make the rest look quick. */
  private paceFrom = { at: 0, done: 0 };
  private isBatched = false;

  note(event: RunEvent): void {
    if (event.kind === "run-started") {
      [this.total, this.startedAt] = [event.total, performance.now()];
      this.paceFrom.at = this.startedAt;
    } else if (event.kind === "batch-progressed") this.isBatched = true;
    else if (event.kind === "case-started") this.running.set(event.order, `${event.suite} › ${event.name}`);
    else if (event.kind === "case-progressed") {
      this.running.delete(event.order);
      this.done++;
      this.counts[event.status]++;
      this.liveCalls += event.liveCalls;
      this.spentUsd = plus(this.spentUsd, event.spentUsd);
      if (this.liveCalls === 0) this.paceFrom = { at: performance.now(), done: this.done };
    }
  }

  /** Money spent and time left, as far as they are known. A vendor does not say when a batch will end. */
  get estimates(): string[] {
    if (this.liveCalls === 0) return [];
    const timed = this.done - this.paceFrom.done;
    const msLeft = ((performance.now() - this.paceFrom.at) / timed) * (this.total - this.done);
    return [
      this.spentUsd === null ? "cost unknown" : `${dollars(this.spentUsd)} spent`,
      ...(timed >= ENOUGH_TO_TELL && msLeft > 0 && !this.isBatched ? [`about ${roughly(msLeft)} left`] : []),
    ];
  }
}
