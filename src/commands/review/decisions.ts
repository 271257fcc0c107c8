/** What a reviewer has decided so far. Nothing is written until the review ends, so every step can be undone. */
import type { DriftKind, PendingChange } from "../drift/pending.js";

export type Decision = "accept" | "reject" | "skip";

const URGENCY: DriftKind[] = ["regressed", "flaky", "errored", "skipped", "fixed", "new", "reworded", "same"];

export const regressionsFirst = (changes: PendingChange[]): PendingChange[] =>
  changes.toSorted((a, b) => URGENCY.indexOf(a.kind) - URGENCY.indexOf(b.kind));

export class Decisions {
  /** False if the reviewer broke off with Ctrl-C. */
  isFinal = false;
  /** One for each key press. */
  private readonly steps: { changes: PendingChange[]; decision: Decision }[] = [];

  constructor(readonly changes: PendingChange[]) {}

  get undecided(): PendingChange[] {
    const decided = new Set(this.steps.flatMap(({ changes }) => changes));
    return this.changes.filter((change) => !decided.has(change));
  }

  /** A reply that still fails its checks is more than a rewording to wave through. */
  get rewordings(): PendingChange[] {
    return this.undecided.filter(({ kind, after }) => kind === "reworded" && after.status === "passed");
  }

  get canUndo(): boolean {
    return this.steps.length > 0;
  }

  decide(changes: PendingChange[], decision: Decision): void {
    if (changes.length > 0) this.steps.push({ changes, decision });
  }

  undo(): void {
    this.steps.pop();
  }

  chosen(wanted: Decision): PendingChange[] {
    return this.steps.flatMap(({ changes, decision }) => (decision === wanted ? changes : []));
  }
}
