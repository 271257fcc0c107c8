/** Coverage for prompts: which rules of the instructions does some case need? */
import { Recorder } from "../../calls/recorder.js";
import { canonical, toJson } from "../../core/json.js";
import type { ModelRef, Reply, Request } from "../../core/model.js";
import { runLabel } from "../../core/text.js";
import { policyOf, type Tally } from "../../recording/index.js";
import { caseTitle } from "../../report/words.js";
import { runSample } from "../../runner/sample.js";
import type { Trials } from "../../runner/trials.js";
import type { AuditedRule, AuditProblem } from "../../scoring/audit-results.js";
import { checksOf, type TestCase } from "../../suites/test-case.js";
import { kinshipWith, type PlacedRule, PromptRules } from "./prompt-rules.js";
import { searchRules } from "./rule-search.js";
import { withoutSpans } from "./split-rules.js";

/** Only the model gets the shortened instructions. A judge must still hold the reply to the whole of them. */
class Forgetful extends Recorder {
  constructor(
    { cassette, gateway, sample, signal }: Recorder,
    private readonly whole: string,
    private readonly shortened: string,
  ) {
    super(cassette, gateway, sample, signal);
  }

  override answer(ref: ModelRef, request: Request, options?: Parameters<Recorder["answer"]>[2]): Promise<Reply> {
    const instructions = (this.shortened + (request.instructions ?? "").slice(this.whole.length)).trim();
    return super.answer(ref, { ...request, instructions: instructions || undefined }, options);
  }
}

class Unfinished extends Error {
  constructor(readonly problem: AuditProblem) {
    super(problem.message);
  }
}

/** One word that no other rule has. */
const CLEAR_KINSHIP = 1;

export interface RuleAudit {
  rules: AuditedRule[];
  problems: AuditProblem[];
  /** The cases whose search could not be finished, with their rules' number and what one run of each takes. */
  unfinished: { rules: number; calls: Tally; answers: number; samples: number }[];
}

function likeliestFirst(testCase: TestCase, rules: PlacedRule[]): [PlacedRule[], boolean] {
  const asked = testCase.turns.flatMap(({ messages }) => messages.map(({ text }) => text));
  const own = [
    testCase.identity.name,
    ...asked,
    canonical(toJson(checksOf(testCase).map(({ written }) => written))),
  ].join(" ");
  const kinship = kinshipWith(
    own,
    rules.map(({ rule }) => rule.text),
  );
  const ranked = rules
    .map((placed, index) => ({ placed, kinship: kinship[index] ?? 0 }))
    .sort((a, b) => b.kinship - a.kinship);
  return [ranked.map(({ placed }) => placed), (ranked[0]?.kinship ?? 0) >= CLEAR_KINSHIP];
}

/** One case after another: each leaves out what the earlier ones guard, and a replay must take the same course. */
export async function auditRules(
  trials: Trials,
  cases: TestCase[],
  onCase: (done: number) => void,
): Promise<RuleAudit> {
  const { runner } = trials;
  const prompts = new PromptRules(runner.project);
  const audit: RuleAudit = { rules: [], problems: [], unfinished: [] };
  const unknown = new Set<AuditedRule>();
  const tried = new Set<AuditedRule>();

  async function search(testCase: TestCase, open: PlacedRule[]): Promise<void> {
    const { instructions } = testCase.agent;
    const { guarded, doubtful } = await searchRules(...likeliestFirst(testCase, open), async (removed, round) => {
      const shortened = withoutSpans(instructions, removed);
      const { sample } = await trials.run("rules", testCase, round, (recorder) =>
        runSample(testCase, recorder, new Forgetful(recorder, instructions, shortened)),
      );
      const { status, message } = sample;
      if (status === "errored" || status === "skipped") throw new Unfinished({ status, message: message ?? "" });
      return status === "passed";
    });
    const { suite, name } = testCase.identity;
    for (const { rule } of guarded)
      Object.assign(rule, { status: "guarded", by: `${suite} › ${runLabel(name, testCase.variant?.name)}` });
    for (const { rule } of doubtful) unknown.add(rule);
    for (const { rule } of open) tried.add(rule);
  }

  for (const [index, testCase] of cases.entries()) {
    onCase(index);
    const open = prompts.of(testCase).filter(({ rule }) => rule.status !== "guarded");
    if (open.length === 0) continue;
    const { result, cassette } = await runner.run(
      { ...testCase, knownFailure: undefined, rejects: undefined },
      { policy: policyOf("replay") },
    );
    try {
      if (result.status === "errored" || result.status === "skipped")
        throw new Unfinished({
          status: "errored",
          message: `The case does not replay as it is, so its rules cannot be tried. ${result.message ?? ""}`,
        });
      // A case that fails already, or is expected to, cannot turn a run red by failing.
      if (result.status === "passed" && testCase.knownFailure === undefined && !testCase.variant?.isCompareOnly)
        await search(testCase, open);
    } catch (error) {
      if (!(error instanceof Unfinished)) throw error;
      audit.problems.push({ ...error.problem, about: caseTitle(result) });
      audit.unfinished.push({
        rules: open.length,
        calls: result.calls,
        answers: cassette.used.filter(({ kind }) => kind === "answer").length,
        samples: testCase.samples,
      });
      for (const { rule } of open) unknown.add(rule);
    }
  }
  for (const rule of prompts.all)
    if (rule.status !== "guarded" && (unknown.has(rule) || !tried.has(rule))) rule.status = "unknown";
  return { ...audit, rules: prompts.all };
}
