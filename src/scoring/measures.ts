/** Each lane's metrics and confusion matrix. */

import { classificationOf, type Figures, inLanes, laneOf } from "./groups.js";
import type { Confusion, MetricMean } from "./results.js";
import { meanOfKnown, rounded } from "./statistics/intervals.js";

/** More than this make a table that nobody reads. */
const FEW_LABELS = 20;

const decidedLanes = (cases: Figures[]): [Figures, ...Figures[]][] =>
  inLanes(cases.filter(({ passRate }) => passRate !== undefined));

export function metricMeans(cases: Figures[]): MetricMean[] {
  return decidedLanes(cases.filter(({ metrics }) => metrics)).flatMap((lane) => {
    const scores = lane.flatMap(({ metrics = {} }) => Object.entries(metrics));
    return [...new Set(scores.map(([metric]) => metric))].map((metric) => {
      const own = scores.filter(([name]) => name === metric).map(([, score]) => score);
      return { ...laneOf(lane), metric, mean: rounded(meanOfKnown(own) ?? 0), cases: own.length };
    });
  });
}

/** Only where answers are labels: there are several, they are few, and some come up more than once. */
export function confusions(cases: Figures[]): Confusion[] {
  return decidedLanes(cases.filter(({ label }) => label)).flatMap((lane) => {
    const found = classificationOf(lane);
    const size = found?.labels.length ?? 0;
    if (found === undefined || size < 2 || size > FEW_LABELS || size === lane.length) return [];
    const labels = found.labels.map(({ label, precision, recall, f1 }) => ({
      label,
      precision: rounded(precision),
      recall: rounded(recall),
      f1: rounded(f1),
    }));
    return [{ ...laneOf(lane), labels, matrix: found.matrix, f1: rounded(found.f1) }];
  });
}
