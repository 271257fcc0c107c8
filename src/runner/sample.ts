import { Conversation, DEFAULT_MAX_STEPS } from "../agent/conversation.js";
import { type Turn, wholeOf } from "../agent/turn.js";
import { type Check, type CheckResult, resultOf, resultOfError, type Status, type Subject } from "../checks/check.js";
import { MissingKeyError, messageOf } from "../core/errors.js";
import type { Finish } from "../core/model.js";
import { issueLine } from "../core/schema/wording.js";
import { plural } from "../core/text.js";
import type { TestCase } from "../project/test-case.js";
import type { Recorder } from "../snapshots/recorder.js";

export interface Sample {
  status: Status;
  message: string | null;
  checks: CheckResult[];
  conversation: Conversation;
  turn: Turn;
  /** Whether it ran to its end. */
  isFinished: boolean;
  /** What skipped it, or one of its checks. */
  missingKey: MissingKeyError | undefined;
}

const ODD_ENDINGS: Partial<Record<Finish, string>> = {
  length: "The reply was cut off at the token limit (maxOutputTokens).",
  refusal: "The model refused to answer.",
  filtered: "The vendor's content filter stopped the reply.",
  other: "The reply ended for an unusual reason.",
};

/** What fails a case before any check does. */
function faultOf({ isRunaway, typed }: Turn): string | undefined {
  if (isRunaway)
    return `The agent was still calling tools after ${DEFAULT_MAX_STEPS} replies. Raise maxSteps if it needs more.`;
  if (!typed?.errors.length) return undefined;
  return [
    `The output is not valid after ${plural(typed.attempts, "attempt")}:`,
    ...typed.errors.slice(0, 20).map(issueLine),
  ].join("\n");
}

const SEVERITY: Record<Status, number> = { passed: 0, skipped: 1, failed: 2, errored: 3 };

export const worstOf = (results: { status: Status }[], least: Status = "passed"): Status =>
  results.reduce((worst, { status }) => (SEVERITY[status] > SEVERITY[worst] ? status : worst), least);

function messageFor(status: Status, stopped: string | undefined, checks: CheckResult[], turns: Turn[]): string | null {
  const endings = status === "failed" ? turns.map(({ finish }) => ODD_ENDINGS[finish]) : [];
  const undecided = status === "failed" ? undefined : checks.find((check) => check.status === status)?.message;
  return [...new Set([stopped ?? undecided, ...endings])].filter(Boolean).join("\n") || null;
}

/** One conversation of a case, and its checks. */
export async function runSample(testCase: TestCase, recorder: Recorder): Promise<Sample> {
  const conversation = new Conversation(testCase.agent, recorder);
  const checks: CheckResult[] = [];
  let missingKey: MissingKeyError | undefined;

  async function check(list: Check[], turn: Turn, label: string): Promise<void> {
    const subject: Subject = { turn, conversation, vars: testCase.vars, recorder };
    for (const { type, test } of list) {
      let result: CheckResult;
      try {
        const outcome = test(subject);
        result = resultOf(type, outcome instanceof Promise ? await outcome : outcome);
      } catch (error) {
        if (error instanceof MissingKeyError) missingKey ??= error;
        result = resultOfError(type, error);
      }
      checks.push(label ? { ...result, message: label + result.message } : result);
    }
  }

  let stop: { status: Status; message: string } | undefined;
  try {
    for (const [index, { messages, checks: own }] of testCase.turns.entries()) {
      const turn = await conversation.send(messages);
      const fault = faultOf(turn);
      if (fault) {
        stop = { status: "failed", message: fault };
        break;
      }
      if (own.length > 0) await check(own, turn, testCase.turns.length > 1 ? `Turn ${index + 1}: ` : "");
    }
    if (stop === undefined) await check(testCase.checks, wholeOf(conversation.turns), "");
  } catch (error) {
    if (error instanceof MissingKeyError) missingKey ??= error;
    stop = { status: error instanceof MissingKeyError ? "skipped" : "errored", message: messageOf(error) };
  } finally {
    conversation.toolbox.close();
  }

  const status = worstOf(checks, stop?.status);
  const message = status === "passed" ? null : messageFor(status, stop?.message, checks, conversation.turns);
  return {
    status,
    message,
    checks,
    conversation,
    turn: wholeOf(conversation.turns),
    isFinished: !stop || stop.status === "failed",
    missingKey,
  };
}
