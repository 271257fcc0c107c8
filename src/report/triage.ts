/** Sorts a run's cases into what a report shows of them, the most urgent first. */
import type { CaseResult } from "../scoring/results.js";
import { CHANGE_LABELS, type ChangeLabel, changeLabel } from "./change-text.js";
import { Problems, trimmed } from "./problems.js";
import { isExcused, isProblem } from "./words.js";

/** An edit rewords most replies, and the broken cases must not be lost under them. */
const MOST_REWORDED = 10;

/** The same goes for the failures that a gate or a comparison expects. Known failures are few, and each is listed. */
const MOST_EXCUSED = 5;

export class Triage {
  readonly broken: Problems;
  readonly failures: Problems;
  readonly skipped: Problems;
  /** Without the broken cases, whose change is shown with their failure. */
  readonly changed = new Map<ChangeLabel, CaseResult[]>(CHANGE_LABELS.map((label) => [label, []]));
  unshownChanges = 0;
  /** Failures that do not fail the run, unless they are broken. */
  readonly excused: CaseResult[] = [];
  unshownExcused = 0;
  private unmarkedExcused = 0;

  /** `most` bounds each list. */
  constructor(
    private readonly most: number,
    { groupsFailures = true } = {},
  ) {
    this.broken = new Problems(most);
    this.failures = new Problems(most, groupsFailures);
    this.skipped = new Problems(most);
  }

  private addExcused(result: CaseResult): void {
    const isMarked = result.knownFailure !== undefined;
    if (isMarked ? this.excused.length < this.most : this.unmarkedExcused++ < MOST_EXCUSED)
      this.excused.push(trimmed(result));
    else this.unshownExcused++;
  }

  add(result: CaseResult): void {
    const label = changeLabel(result);
    if (label === "broken") this.broken.add(result);
    else if (isExcused(result)) this.addExcused(result);
    else if (isProblem(result)) this.failures.add(result);
    else if (result.status === "skipped") this.skipped.add(result);
    if (label === undefined || label === "broken") return;
    const alike = this.changed.get(label) ?? [];
    if (alike.length < (label === "fixed" ? this.most : MOST_REWORDED)) alike.push(trimmed(result));
    else this.unshownChanges++;
  }
}
