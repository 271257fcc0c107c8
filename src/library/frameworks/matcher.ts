import { type JudgeOptions, judge } from "../../index.js";

export interface CriterionMatchers<Result = void> {
  /** Asks the judge. It must be awaited. */
  toSatisfyCriterion(criterion: string, options?: JudgeOptions): Promise<Result>;
}

export type Judged = string | { text: string };

/** With no verdict it throws, so that `.not` cannot turn a doubt into a pass. */
export async function toSatisfyCriterion(
  received: Judged,
  criterion: string,
  options?: JudgeOptions,
): Promise<{ pass: boolean; message(): string }> {
  const { pass, score, reasoning } = await judge(received, criterion, options);
  const lines = [
    `Expected the reply ${pass ? "not " : ""}to satisfy: ${criterion}`,
    `Reply: ${JSON.stringify(typeof received === "string" ? received : received.text)}`,
    `Judge${score === null ? "" : ` (score ${score})`}: ${JSON.stringify(reasoning).slice(1, -1)}`,
  ];
  return { pass, message: () => lines.join("\n") };
}
