/** Asks each judge about replies that cannot be right, exactly as a run would ask about a real one. */
import type { Check, Outcome, Subject } from "../../checks/check.js";
import { modelLabel } from "../../core/model.js";
import { remembered } from "../../core/remembered.js";
import type { Judge } from "../../judge/ask.js";
import { settingOf } from "../../judge/evidence.js";
import type { Criterion } from "../../judge/judge-calls.js";
import { judgeKey } from "../../judge/trust.js";
import type { Cassette, Purpose } from "../../recording/index.js";
import { tryAtEveryTurn } from "../../runner/known-reply.js";
import { runSample } from "../../runner/sample.js";
import type { Trials } from "../../runner/trials.js";
import type { AuditedJudge, AuditProblem } from "../../scoring/audit-results.js";
import { wilson } from "../../scoring/statistics/intervals.js";
import { checksOf, type TestCase } from "../../suites/test-case.js";
import { type Control, controlsOf, PLAIN_CRITERION } from "./controls.js";

/** A judge that fails none of six fails fewer than half of such replies, at 95% confidence. */
const FEWEST_CONTROLS = 6;
const MOST_CONTROLS = 20;
const ALMOST_NONE = 0.2;
const NEARLY_ALL = 0.8;

export const failsAlmostNone = (rejected: number, controls: number): boolean =>
  rejected <= controls * ALMOST_NONE && (controls >= FEWEST_CONTROLS || wilson(rejected, controls).high < 0.5);

interface Use {
  testCase: TestCase;
  judge: Judge;
  /** Those that a good reply must meet. Under `not`, a verdict of fail proves nothing. */
  criteria: Criterion[];
}

export interface JudgeAudit {
  judge: Judge;
  result: AuditedJudge;
  problem?: AuditProblem;
}

export function usesOfJudges(cases: TestCase[]): Use[][] {
  const byJudge = new Map<string, Map<TestCase, Use>>();
  for (const testCase of cases)
    for (const { type, judges, criteria } of checksOf(testCase))
      for (const judge of judges) {
        const key = judgeKey(judge);
        const use = remembered(
          remembered(byJudge, key, () => new Map<TestCase, Use>()),
          testCase,
          (): Use => ({ testCase, judge, criteria: [] }),
        );
        if (type === "judge") use.criteria.push(...criteria.filter((each) => each.judge === judge));
      }
  return [...byJudge.values()].map((uses) => [...uses.values()]);
}

/** The cases are spread over the selection, and each gets another kind of reply than the one before. */
function planOf(uses: Use[], most: number): [Use, Control][] {
  const chosen = uses.filter(
    (_use, index) => Math.floor((index * most) / uses.length) !== Math.floor(((index - 1) * most) / uses.length),
  );
  return Array.from({ length: chosen.length && Math.max(FEWEST_CONTROLS, chosen.length) }, (_unused, index) => {
    const [round, position] = [Math.floor(index / chosen.length), index % chosen.length];
    const use = chosen[position];
    const controls = use ? controlsOf(use.testCase) : [];
    const control = controls[(round + position) % controls.length];
    return use && control ? [[use, control] satisfies [Use, Control]] : [];
  }).flat();
}

/** It asks past the check's own test, which refuses the passes of a judge that was found blind. */
function checkAsking(criteria: Criterion[]): Check {
  async function test(subject: Subject): Promise<Outcome> {
    const judged = { ...settingOf(subject), reply: subject.turn.text };
    let pass = true;
    for (const asked of criteria) {
      const verdict = await subject.judgeCalls.verdict(asked, judged);
      pass &&= asked.threshold === undefined ? verdict.pass : (verdict.score ?? 0) >= asked.threshold;
    }
    return { pass, expected: "" };
  }
  return { type: "judge", test, written: null, files: [], callsModel: true, traits: [], criteria, judges: [] };
}

export class JudgeAudits {
  /** By case, the controls that were put to its judges, and whether all of them passed each. */
  private readonly verdicts = new Map<TestCase, Map<string, boolean[]>>();

  constructor(
    private readonly trials: Trials,
    /** For a dry run, which looks at each trial's cassette afterwards. */
    private readonly dry?: { purpose(): Partial<Purpose>; note(cassette: Cassette, testCase: TestCase): Promise<void> },
  ) {}

  /** The controls that every judge of the case has passed. */
  passedIn(testCase: TestCase): Set<string> {
    const { length } = usesOfJudges([testCase]);
    const asked = [...(this.verdicts.get(testCase) ?? [])];
    return new Set(
      asked.filter(([, passes]) => passes.length === length && passes.every(Boolean)).map(([name]) => name),
    );
  }

  private async ask(
    plan: [Use, Control][],
    isOwnCriteria: boolean,
  ): Promise<{ controls: number; rejected: number; problem?: AuditProblem }> {
    const counts = { controls: 0, rejected: 0 };
    let problem: AuditProblem | undefined;
    for (const [{ testCase, judge, criteria }, { name, text }] of plan) {
      const asking = checkAsking(isOwnCriteria ? criteria : [{ judge, criterion: PLAIN_CRITERION }]);
      const turns = testCase.turns.map((turn) => ({ ...turn, checks: [] }));
      // Typed output would refuse the reply before the judge saw it.
      const tried = {
        ...testCase,
        agent: { ...testCase.agent, output: undefined },
        turns,
        checks: [asking],
        minScore: undefined,
        gate: undefined,
      };
      const { sample, cassette } = await this.trials.run(
        "judges",
        testCase,
        1,
        (recorder) => tryAtEveryTurn(runSample, tried, recorder, text),
        this.dry?.purpose(),
      );
      await this.dry?.note(cassette, testCase);
      const { status, message } = sample.checks[0] ?? sample;
      if (status === "errored" || status === "skipped") problem ??= { status, message: message ?? "" };
      else {
        counts.controls++;
        if (status === "failed") counts.rejected++;
        if (isOwnCriteria)
          remembered(
            remembered(this.verdicts, testCase, () => new Map<string, boolean[]>()),
            name,
            () => [],
          ).push(status === "passed");
      }
    }
    return { ...counts, problem };
  }

  async audit(uses: Use[]): Promise<JudgeAudit[]> {
    const judge = uses[0]?.judge;
    if (judge === undefined) return [];
    const own = await this.ask(
      planOf(
        uses.filter(({ criteria }) => criteria.length > 0),
        MOST_CONTROLS,
      ),
      true,
    );
    const isInDoubt = own.controls === 0 ? own.problem === undefined : failsAlmostNone(own.rejected, own.controls);
    // The criteria may be at fault and not the judge, and a finding of blind fails every suite that uses the judge.
    const plain = isInDoubt ? await this.ask(planOf(uses, FEWEST_CONTROLS), false) : undefined;
    const { controls, rejected } = own.controls > 0 || plain === undefined ? own : plain;
    const isCleared =
      plain !== undefined && plain.controls >= FEWEST_CONTROLS && plain.rejected >= plain.controls * NEARLY_ALL;
    const isBlind = controls > 0 && failsAlmostNone(rejected, controls) && !isCleared;
    const result = {
      model: modelLabel(judge.model),
      controls,
      rejected,
      isBlind,
      hasLaxCriteria: (isCleared && own.controls > 0) || undefined,
    };
    return [{ judge, result, problem: own.problem ?? plain?.problem }];
  }
}
