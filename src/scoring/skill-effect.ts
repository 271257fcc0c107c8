/** Sets each case beside its run without the skill. */
import { roundCost, sumOf } from "../core/figures.js";
import { WITHOUT_SKILL } from "../suites/without-skill.js";
import { grouped, hasPassed, isDecided } from "./groups.js";
import type { CaseResult, SkillEffect, SkillSide } from "./results.js";

interface Run extends Pick<CaseResult, "suite" | "name" | "model" | "costUsd"> {
  isDecided: boolean;
  hasPassed: boolean;
  tokens: number | null;
  assertions: { text: string; hasPassed: boolean }[];
}

interface Pair {
  with: Run;
  without: Run;
}

function runOf(result: CaseResult): Run {
  const { suite, name, model, costUsd, usage, samples, checks } = result;
  const tokens = sumOf([usage.inputTokens, usage.outputTokens], (count) => count);
  return {
    ...{ suite, name, model, costUsd },
    isDecided: isDecided(result),
    hasPassed: hasPassed(result),
    tokens: tokens && Math.round(tokens / (samples?.total ?? 1)),
    assertions: checks.map(({ type, criterion, message, status }) => ({
      text: criterion === undefined ? message : type === "not" ? `not: ${criterion}` : criterion,
      hasPassed: status === "passed",
    })),
  };
}

/** The side with the skill may end in checks that it was picked, which the other cannot have. */
const sharedCount = (pair: Pair): number => pair.without.assertions.length || pair.with.assertions.length;

function sideOf(pairs: Pair[], side: keyof Pair): SkillSide {
  const cost = sumOf(pairs, (pair) => pair[side].costUsd);
  const assertions = pairs.flatMap((pair) => pair[side].assertions.slice(0, sharedCount(pair)));
  return {
    casesPassed: pairs.filter((pair) => pair[side].hasPassed).length,
    assertionsPassed: assertions.filter((each) => each.hasPassed).length,
    tokens: sumOf(pairs, (pair) => pair[side].tokens),
    costUsd: cost && roundCost(cost),
  };
}

function effectOf(all: [Pair, ...Pair[]]): SkillEffect {
  const pairs = all.filter((pair) => pair.with.isDecided && pair.without.isDecided);
  const passedWithout = (passesWith: boolean): SkillEffect["passEitherWay"] =>
    pairs.flatMap((pair) =>
      pair.without.assertions
        .filter((each, index) => each.hasPassed && (pair.with.assertions[index]?.hasPassed ?? false) === passesWith)
        .map(({ text }) => ({ case: pair.with.name, assertion: text })),
    );
  return {
    suite: all[0].with.suite,
    model: all[0].with.model,
    cases: pairs.length,
    undecided: all.length - pairs.length,
    assertions: pairs.reduce((sum, pair) => sum + sharedCount(pair), 0),
    with: sideOf(pairs, "with"),
    without: sideOf(pairs, "without"),
    passEitherWay: passedWithout(true),
    passOnlyWithout: passedWithout(false),
  };
}

export class SkillEffects {
  /** Of the latest case alone: its variants come one after another, and the one without the skill is last. */
  private inUse: Run[] = [];
  private readonly pairs: Pair[] = [];

  add(result: CaseResult): void {
    if (result.variant === undefined) return;
    this.inUse = this.inUse.filter(({ suite, name }) => suite === result.suite && name === result.name);
    if (!result.compareOnly) this.inUse.push(runOf(result));
    else if (result.variant === WITHOUT_SKILL) {
      const partner = this.inUse.find(({ model }) => model === result.model);
      if (partner) this.pairs.push({ with: partner, without: runOf(result) });
    }
  }

  get all(): SkillEffect[] {
    return grouped(this.pairs, (pair) => [pair.with.suite, pair.with.model]).map(effectOf);
  }
}
