/** What a judge's verdict, or a panel's votes, mean for a check. */
import type { Verdict } from "../judge/verdict.js";
import type { Outcome } from "./check.js";

/** With a threshold, the score decides. */
export function outcomeOfVerdict(
  { pass, score, reasoning, hasOddScore }: Verdict,
  expected: string,
  threshold?: number,
): Outcome {
  if (threshold !== undefined && score !== null) {
    const rule = `The score ${score} decides against the threshold ${threshold}; the judge said pass: ${pass}.`;
    return { pass: score >= threshold, expected, detail: `${reasoning} (${rule})`.trim(), score };
  }
  return {
    pass,
    expected,
    detail: reasoning || undefined,
    score: hasOddScore ? Number.NaN : (score ?? undefined),
    isContradictory: score !== null && (pass ? score < 0.5 : score > 0.5),
  };
}

const isUnusable = ({ score = 0 }: Outcome): boolean => !(score >= 0 && score <= 1);

/** A check made of others has no score of its own, but must not launder theirs. `needed` says how many of them it rests on. */
export function doubtsOf(passes: Outcome[], needed: "one" | "all"): Pick<Outcome, "score" | "isContradictory"> {
  const doubtful = passes.filter((each) => each.isContradictory || isUnusable(each));
  if (doubtful.length === 0 || (needed === "one" && doubtful.length < passes.length)) return {};
  return doubtful.some(isUnusable) ? { score: Number.NaN } : { isContradictory: true };
}

/** A majority of the whole panel: a judge that gave no verdict helps neither side. Undefined if neither has one. */
export function outcomeOfPanel(votes: Outcome[], size: number, lines: string[]): Outcome | undefined {
  const passes = votes.filter(({ pass }) => pass).length;
  const pass = passes > size / 2;
  if (!pass && votes.length - passes < size / 2) return undefined;
  // Or a lone pass with a score would speak for the judges that failed the reply with none.
  const scores = votes.some(({ score }) => score !== undefined)
    ? votes.map((vote) => vote.score ?? Number(vote.pass))
    : [];
  return {
    pass,
    expected: votes[0]?.expected ?? "",
    isContradictory: votes.some((vote) => vote.isContradictory),
    score: scores.length > 0 ? scores.reduce((sum, score) => sum + score) / scores.length : undefined,
    detail: [`${passes} of ${size} judges passed it.`, ...lines].join("\n"),
  };
}
