/** Compares models with one another, and each suite's variants, case by case. */
import { roundCost, sumOf } from "../core/figures.js";
import { caseId } from "../suites/selection.js";
import { type Figures, grouped } from "./groups.js";
import type { Standing } from "./results.js";
import {
  type Interval,
  isClear,
  meanOfKnown,
  pairedDifference,
  rounded,
  roundedInterval,
  wilson,
} from "./statistics/intervals.js";

interface Contender {
  name: string;
  first: Figures;
  decided: Figures[];
  /** By case. Samples of one case are not independent, so each case counts once. */
  passRates: Map<string, number>;
}

function contendersOf(cases: Figures[], nameOf: (figures: Figures) => string): Contender[] {
  return grouped(cases, nameOf)
    .map((own) => {
      const decided = own.filter(({ passRate }) => passRate !== undefined);
      const passRates = new Map(decided.map((figures) => [caseId(figures), figures.passRate ?? 0]));
      return { name: nameOf(own[0]), first: own[0], decided, passRates };
    })
    .filter(({ decided }) => decided.length > 0);
}

/** Over the cases that both have. */
function differenceOf(one: Contender, other: Contender): (Interval & { cases: number }) | undefined {
  const differences = [...one.passRates].flatMap(([id, passRate]) => {
    const theirs = other.passRates.get(id);
    return theirs === undefined ? [] : [passRate - theirs];
  });
  return differences.length > 0 ? { ...pairedDifference(differences), cases: differences.length } : undefined;
}

/** `common` are the cases that all have. One who errors on the hard cases would otherwise look better and cheaper. */
function standingOf(contender: Contender, firstOfAll: Contender, all: Contender[], common: Set<string>): Standing {
  const { first } = contender;
  const decided = contender.decided.filter((figures) => common.size === 0 || common.has(caseId(figures)));
  const passRates = new Map(decided.map((figures) => [caseId(figures), figures.passRate ?? 0]));
  const meanOf = (values: (number | null)[]): number | null => {
    const mean = meanOfKnown(values);
    return mean && rounded(mean);
  };
  const cost = sumOf(decided, ({ costUsd }) => costUsd);
  const difference = contender === firstOfAll ? undefined : differenceOf(contender, firstOfAll);
  const passed = [...passRates.values()].reduce((sum, passRate) => sum + passRate, 0);
  const beaten = all.filter((other) => other !== contender && (differenceOf(contender, other)?.low ?? 0) > 0);
  return {
    model: first.model,
    cases: passRates.size,
    leftOut: contender.passRates.size - passRates.size || undefined,
    passRate: roundedInterval(wilson(passed, passRates.size)),
    hasSamples: decided.some(({ hasSamples }) => hasSamples) || undefined,
    meanScore: meanOf(decided.map(({ score }) => score)),
    costUsd: cost && roundCost(cost),
    meanLatencyMs: meanOf(decided.map(({ latencyMs }) => latencyMs)),
    difference: difference && {
      ...roundedInterval(difference),
      baseline: firstOfAll.name,
      cases: difference.cases,
      isClear: isClear(difference),
    },
    beats: beaten.map(({ name }) => name),
  };
}

/** The others are held against the first. */
function contest(contenders: Contender[], about: (first: Figures) => Partial<Standing>): Standing[] {
  const [firstOfAll] = contenders;
  if (firstOfAll === undefined || contenders.length < 2) return [];
  const common = new Set(
    [...firstOfAll.passRates.keys()].filter((id) => contenders.every(({ passRates }) => passRates.has(id))),
  );
  return contenders.map((each) => ({ ...about(each.first), ...standingOf(each, firstOfAll, contenders, common) }));
}

/** One for each model that a suite runs on. A variant that names a model of its own takes part in them all. */
function variantContests(cases: Figures[]): Standing[] {
  const modelOf = ({ model, isCompared }: Figures): string | undefined => (isCompared ? model : undefined);
  const onSeveral = new Set(cases.filter(({ isCompared }) => isCompared).map(({ variant }) => variant));
  const models = new Set(cases.filter(({ variant }) => onSeveral.has(variant)).map(modelOf));
  return (models.size > 0 ? [...models] : [undefined]).flatMap((on) => {
    const own = cases.filter((figures) => !onSeveral.has(figures.variant) || modelOf(figures) === on);
    return contest(
      contendersOf(own, ({ variant = "" }) => variant),
      ({ suite, variant }) => ({ suite, variant, on }),
    );
  });
}

/** `cases` are in file order. Models are compared on each case's first variant alone, so that it counts once. */
export function comparisonOf(cases: Figures[]): Standing[] {
  const onModels = grouped(
    cases.filter(({ isCompared }) => isCompared),
    (figures) => [caseId(figures), figures.model],
  ).map(([first]) => first);
  const suites = grouped(
    cases.filter(({ variant }) => variant !== undefined),
    ({ suite }) => suite,
  );
  return [
    ...contest(
      contendersOf(onModels, ({ model }) => model),
      () => ({}),
    ),
    ...suites.flatMap(variantContests),
  ];
}
