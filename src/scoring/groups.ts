/** A group is one suite's cases on one variant and one model: what a gate, a metric's mean and a confusion matrix are about. */
import { remembered } from "../core/remembered.js";
import type { CaseResult, Group } from "./results.js";
import { type Classification, classification } from "./statistics/classification.js";

/** Answers with more distinct values than this are not labels, and their matrix would be huge. */
export const MOST_LABELS = 200;

/** What is kept of a case for the figures: no reply and no conversation. */
export type Figures = Pick<
  CaseResult,
  "suite" | "name" | "model" | "variant" | "isCompared" | "score" | "costUsd" | "latencyMs" | "metrics" | "label"
> & {
  /** The share of its samples that passed. Undefined for a case that errored or was skipped, which says nothing of its group. */
  passRate: number | undefined;
  hasSamples: boolean;
};

export const isDecided = ({ status }: Pick<CaseResult, "status">): boolean =>
  status === "passed" || status === "failed";

/** Typed output is a check of its own. */
export const isUnchecked = ({ status, checks, attempts }: CaseResult): boolean =>
  status === "passed" && checks.length === 0 && attempts === undefined;

/** A known failure that passes fails the run, yet its reply was good. */
export const hasPassed = ({ status, isMarkStale }: CaseResult): boolean => status === "passed" || isMarkStale === true;

export function figuresOf(result: CaseResult): Figures {
  const { suite, name, model, variant, isCompared, score, costUsd, latencyMs, metrics, label, samples } = result;
  const share = samples ? samples.passed / samples.total : Number(hasPassed(result));
  const passRate = isDecided(result) ? share : undefined;
  return {
    suite,
    name,
    model,
    variant,
    isCompared,
    score,
    costUsd,
    latencyMs,
    metrics,
    label,
    passRate,
    hasSamples: result.samples !== undefined,
  };
}

export function grouped<T>(items: T[], keyOf: (item: T) => unknown): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const group = remembered(groups, JSON.stringify(keyOf(item)), (): [T, ...T[]] => [item]);
    if (group[0] !== item) group.push(item);
  }
  return [...groups.values()];
}

type Placed = Pick<CaseResult, "suite" | "model" | "variant" | "isCompared">;

/** A case with a `model` of its own stays in its suite's group. */
export const inGroups = <T extends Placed>(cases: T[]): [T, ...T[]][] =>
  grouped(cases, ({ suite, variant, model, isCompared }) => [suite, variant, isCompared && model]);

export function groupOf([{ suite, model, variant }, ...others]: [Placed, ...Placed[]]): Group {
  return { suite, model: others.every((other) => other.model === model) ? model : null, variant: variant ?? null };
}

/** Every sample's answer counts. Undefined where no case expects a label, or too many differ. */
export function classificationOf(cases: Pick<CaseResult, "label">[]): Classification | undefined {
  const labels = cases.flatMap(({ label }) => label ?? []);
  const { size } = new Set(labels.map(({ expected }) => expected));
  if (size === 0 || size > MOST_LABELS) return undefined;
  return classification(labels.flatMap(({ expected, answers }) => answers.map((actual) => ({ expected, actual }))));
}
