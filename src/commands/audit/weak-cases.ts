/** Finds the cases whose checks pass a reply that cannot be right. It makes no call. */
import { Recorder } from "../../calls/recorder.js";
import { posixRelative } from "../../core/files.js";
import { jsonText } from "../../core/json.js";
import { policyOf } from "../../recording/index.js";
import type { CaseRunner } from "../../runner/case-runner.js";
import { tryAtEveryTurn } from "../../runner/known-reply.js";
import { runSample } from "../../runner/sample.js";
import type { AuditedCase } from "../../scoring/audit-results.js";
import { checksOf, type TestCase } from "../../suites/test-case.js";
import { controlsOf } from "./controls.js";

/** A judge may catch what the plain checks pass, so a judged case is weak only if `judgePassed` names a control too. */
export async function auditCase(
  runner: CaseRunner,
  testCase: TestCase,
  judgePassed: ReadonlySet<string>,
): Promise<AuditedCase> {
  const { identity, path, place, turns, checks, rejects = [] } = testCase;
  const calling = checksOf(testCase).filter(({ callsModel }) => callsModel);
  const isPlain = ({ callsModel }: (typeof checks)[number]): boolean => !callsModel;
  const plain = {
    ...testCase,
    checks: checks.filter(isPlain),
    turns: turns.map((turn) => ({ ...turn, checks: turn.checks.filter(isPlain) })),
  };
  const isCovered = (name: string): boolean =>
    calling.length === 0 || (judgePassed.has(name) && calling.every(({ type }) => type === "judge"));
  const isPassed = async (text: string): Promise<boolean> => {
    const cassette = runner.cache.cassette(identity, { policy: policyOf("replay"), path, isQuiet: true });
    return (await tryAtEveryTurn(runSample, plain, new Recorder(cassette, runner.gateway), text)).status === "passed";
  };
  const passedOf = async (texts: string[]): Promise<number> =>
    (calling.length > 0 ? [] : await Promise.all(texts.map(isPassed))).filter(Boolean).length;
  const passes: string[] = [];
  for (const { name, text } of controlsOf(testCase)) if (isCovered(name) && (await isPassed(text))) passes.push(name);
  const choices = testCase.agent.output?.choices?.map(jsonText) ?? [];
  if (choices.length > 1 && (await passedOf(choices)) === choices.length) passes.push("every choice");
  const passesReject = (await passedOf(rejects)) > 0;
  if (passesReject) passes.unshift("a reply under rejects");
  // Any check fails an empty reply, so that shows nothing.
  const isWeak = passesReject || (passes.length > 0 && !rejects.some((reply) => reply.trim()));
  const { suite, name } = identity;
  return {
    suite,
    name,
    file: posixRelative(runner.project.root, place.file),
    line: place.line,
    isWeak,
    passes,
  };
}
