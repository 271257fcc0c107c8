/** Each group's metrics and confusion matrix. */

import { classificationOf, type Figures, groupOf, inGroups } from "./groups.js";
import type { Confusion, MetricMean } from "./results.js";
import { meanOfKnown, rounded } from "./statistics/intervals.js";

/** More than this make a table that nobody reads. */
const FEW_LABELS = 20;

const decidedGroups = (cases: Figures[]): [Figures, ...Figures[]][] =>
  inGroups(cases.filter(({ passRate }) => passRate !== undefined));

export function metricMeans(cases: Figures[]): MetricMean[] {
  return decidedGroups(cases.filter(({ metrics }) => metrics)).flatMap((group) => {
    const scores = group.flatMap(({ metrics = {} }) => Object.entries(metrics));
    return [...new Set(scores.map(([metric]) => metric))].map((metric) => {
      const own = scores.filter(([name]) => name === metric).map(([, score]) => score);
      return { ...groupOf(group), metric, mean: rounded(meanOfKnown(own) ?? 0), cases: own.length };
    });
  });
}

/** Only where answers are labels: there are several, they are few, and some come up more than once. */
export function confusions(cases: Figures[]): Confusion[] {
  return decidedGroups(cases.filter(({ label }) => label)).flatMap((group) => {
    const found = classificationOf(group);
    const size = found?.labels.length ?? 0;
    if (found === undefined || size < 2 || size > FEW_LABELS || size === group.length) return [];
    const labels = found.labels.map(({ label, precision, recall, f1 }) => ({
      label,
      precision: rounded(precision),
      recall: rounded(recall),
      f1: rounded(f1),
    }));
    return [{ ...groupOf(group), labels, matrix: found.matrix, f1: rounded(found.f1) }];
  });
}
