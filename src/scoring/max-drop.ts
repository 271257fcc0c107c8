/** `--max-drop`: whether each new side is shown to be no more than a margin worse than the side that it is compared with. */
import { WITHOUT_SKILL } from "../suites/without-skill.js";
import type { Drop, RunOutcome } from "./results.js";
import { isAtMostWorse } from "./statistics/noise.js";

/** A shard has too few cases to decide, so it passes the margin on to the merge. */
export function maxDropOf({ base, comparison = [], shard }: RunOutcome, points: number): RunOutcome["maxDrop"] {
  if (shard) return { points };
  const sides: Omit<Drop, "isShown">[] = comparison.flatMap(({ variant, model, difference }) =>
    variant === WITHOUT_SKILL || difference === undefined
      ? []
      : { side: variant ?? model, against: difference.baseline, difference, cases: difference.cases },
  );
  if (base)
    sides.unshift({
      side: "This run",
      against: base.ref,
      difference: base.passRate?.difference,
      cases: base.passRate?.cases ?? 0,
    });
  const drops = sides.map(({ difference, ...side }) => ({
    ...side,
    difference: difference && { value: difference.value, low: difference.low, high: difference.high },
    isShown: difference !== undefined && isAtMostWorse(difference, points / 100),
  }));
  return { points, drops };
}
