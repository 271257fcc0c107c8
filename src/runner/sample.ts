import type { Recorder } from "../calls/recorder.js";
import {
  type Check,
  type CheckResult,
  described,
  type Outcome,
  resultOf,
  resultOfError,
  type Status,
  type Subject,
} from "../checks/check.js";
import { unmaskedOutcome } from "../checks/unmasked.js";
import { Conversation } from "../conversation/conversation.js";
import { searchedText, type Turn, wholeOf } from "../conversation/turn.js";
import { MissingKeyError, messageOf } from "../core/errors.js";
import type { Message } from "../core/model.js";
import { oneLine, plural } from "../core/text.js";
import { issueLine } from "../formats/json-schema/wording.js";
import { JudgeCalls } from "../judge/judge-calls.js";
import { endingOf, hollowPasses, isCutAtMaxSteps, type Pass, withUsableScore } from "../scoring/credit.js";
import type { CaseResult } from "../scoring/results.js";
import { asksForScores } from "../scoring/score.js";
import { standingOf, worstOf } from "../scoring/standing.js";
import type { TestCase } from "../suites/test-case.js";
import { linesOf, nextMessage } from "./simulated-user.js";

export interface Sample {
  status: Status;
  message: string | null;
  checks: CheckResult[];
  conversation: Conversation;
  turn: Turn;
  /** Whether it ran to its end. */
  isFinished: boolean;
  /** It failed whatever its checks say: it ran away, or gave no valid or no whole answer. */
  isVoid: boolean;
  simulation: CaseResult["simulatedUser"];
  /** What a simulated user said. */
  simulatedTurns: string[];
  /** What skipped it, or one of its checks. */
  missingKey: MissingKeyError | undefined;
}

const HOLLOW =
  "The checks only say what the reply must not contain, and an incomplete reply would pass them all, so this proves nothing.";
const CUT = "The agent was stopped at maxSteps, so a check of what must not be in its text or files proves nothing.";

/** What fails a case before any check does. */
function faultOf(turn: Turn, wantsValue: boolean): string | undefined {
  const { isRunaway, typed, replies } = turn;
  if (isRunaway)
    return `The agent was still calling tools after ${replies.filter(({ toolCalls }) => toolCalls).length} replies. Raise maxSteps if it needs more.`;
  if (wantsValue && isCutAtMaxSteps(turn)) return "The agent was stopped at maxSteps before it gave a value.";
  if (!typed?.errors.length) return undefined;
  return [
    `The output is not valid after ${plural(typed.attempts, "attempt")}:`,
    ...typed.errors.slice(0, 20).map(issueLine),
  ].join("\n");
}

function messageFor(status: Status, stopped: string | undefined, checks: CheckResult[], turns: Turn[]): string | null {
  const endings = status === "failed" ? turns.map(endingOf) : [];
  const undecided = status === "failed" ? undefined : checks.find((check) => check.status === status)?.message;
  return [...new Set([stopped ?? undecided, ...endings])].filter(Boolean).join("\n") || null;
}

/** One conversation of a case, and its checks. `speaker` gives the replies, where they are not to come through `recorder`. */
export async function runSample(testCase: TestCase, recorder: Recorder, speaker: Recorder = recorder): Promise<Sample> {
  const conversation = new Conversation(testCase.agent, speaker);
  const checks: CheckResult[] = [];
  const passes: (Pass & { result: CheckResult })[] = [];
  const scoreDecides = (testCase.minScore ?? testCase.gate?.score) !== undefined;
  let missingKey: MissingKeyError | undefined;

  async function check(
    list: Check[],
    turn: Turn,
    index: number | undefined,
    label: string,
    judgeCalls: JudgeCalls,
  ): Promise<void> {
    const subject: Subject = { turn, conversation, vars: testCase.vars, recorder, judgeCalls };
    for (const each of list) {
      const { type } = each;
      let result: CheckResult;
      let outcome: Outcome | undefined;
      try {
        outcome = await unmaskedOutcome(each, subject);
        result = resultOf(type, scoreDecides ? withUsableScore(outcome) : outcome);
      } catch (error) {
        if (error instanceof MissingKeyError) missingKey ??= error;
        result = resultOfError(type, error);
      }
      result = described(label ? { ...result, message: label + result.message } : result, each, subject);
      const asked =
        index === undefined || (index === testCase.turns.length - 1 && !testCase.simulatedUser)
          ? undefined
          : testCase.turns[index]?.messages.at(-1);
      if (asked && result.status === "failed")
        result = {
          ...result,
          message: `${result.message}\nAsked: ${oneLine(asked.text)}\nReply: ${oneLine(turn.text) || "(empty)"}`,
          isOfEarlierTurn: true,
        };
      checks.push(result);
      if (result.status === "passed")
        passes.push({ check: each, turn: index, isAbsence: outcome?.isAbsence ?? false, result });
    }
  }

  const judgeCallsOf = (list: Check[]): JudgeCalls =>
    new JudgeCalls(
      recorder,
      list.flatMap(({ criteria }) => criteria),
    );
  /** Set where the last turn's checks and the case's own show a judge the same. */
  let lastJudgeCalls: JudgeCalls | undefined;
  let stop: { status: Status; message: string } | undefined;
  const { simulatedUser: user } = testCase;
  let simulation: Sample["simulation"];
  const simulatedTurns: string[] = [];
  const lines = linesOf(user?.leadIn ?? []);

  /** Undefined if the turn failed its case. */
  async function take(messages: Message[]): Promise<Turn | undefined> {
    const turn = await conversation.send(messages);
    const fault = faultOf(turn, testCase.agent.output !== undefined);
    if (fault) stop = { status: "failed", message: fault };
    return fault ? undefined : turn;
  }

  try {
    if (testCase.problem) throw testCase.problem;
    for (const [index, { messages, checks: own }] of testCase.turns.entries()) {
      const isLast = index === testCase.turns.length - 1 && !user;
      speaker.hasTurnsAhead = !isLast;
      const turn = await take(messages);
      if (turn === undefined) break;
      if (user) lines.push(...linesOf(messages, turn));
      if (isLast && conversation.turns.every((each) => each === turn || each.hostedCalls.length === 0))
        lastJudgeCalls = judgeCallsOf([...own, ...testCase.checks]);
      await check(
        own,
        turn,
        index,
        index > 0 || !isLast ? `Turn ${index + 1}: ` : "",
        lastJudgeCalls ?? judgeCallsOf(own),
      );
    }
    while (user && !stop && !simulation) {
      const { length: turns } = conversation.turns;
      // Asked after the last turn too, or one who got their way just in time would count as cut off.
      const { message: text, isLast } = await nextMessage(user, lines, turns + 1, recorder);
      if (text === null || turns >= user.maxTurns) simulation = { ended: text === null ? "done" : "maxTurns", turns };
      else {
        simulatedTurns.push(text);
        const said: Message = { role: "user", text };
        speaker.hasTurnsAhead = !isLast;
        lines.push(...linesOf([said], await take(turns === 0 ? [...user.leadIn, said] : [said])));
        if (isLast && !stop) simulation = { ended: "done", turns: turns + 1 };
      }
    }
    const whole = {
      ...wholeOf(conversation.turns),
      isDialogue: user !== undefined,
      includesFiles: testCase.isOfEvalFile,
    };
    if (stop === undefined) {
      await check(testCase.checks, whole, undefined, "", lastJudgeCalls ?? judgeCallsOf(testCase.checks));
    }
    // An eval file words what must not be there as a criterion like any other, and silence meets it.
    if (
      testCase.isOfEvalFile &&
      searchedText(whole).trim() === "" &&
      passes.some(({ check: { traits } }) => !traits.includes("requests"))
    )
      for (const pass of passes) pass.isAbsence = true;
    if (
      hollowPasses(passes, conversation.turns, "status").length > 0 &&
      standingOf(testCase, checks).status === "passed"
    )
      stop ??= { status: "failed", message: conversation.turns.some(isCutAtMaxSteps) ? CUT : HOLLOW };
    for (const { result } of asksForScores(testCase) ? hollowPasses(passes, conversation.turns, "score") : [])
      result.score = 0;
  } catch (error) {
    if (error instanceof MissingKeyError) missingKey ??= error;
    stop = { status: error instanceof MissingKeyError ? "skipped" : "errored", message: messageOf(error) };
  } finally {
    conversation.toolbox.close();
  }

  const standing = stop ? { ...stop, status: worstOf(checks, stop.status) } : standingOf(testCase, checks);
  const { status } = standing;
  const message = status === "passed" ? null : messageFor(status, standing.message, checks, conversation.turns);
  return {
    status,
    message,
    checks,
    conversation,
    turn: wholeOf(conversation.turns),
    isFinished: !stop || stop.status === "failed",
    isVoid: stop?.status === "failed",
    simulation,
    simulatedTurns,
    missingKey,
  };
}
