import type { CheckResult } from "../checks/check.js";
import { LONGEST_LABEL } from "../checks/labels.js";
import { type Masker, MaskingError } from "../core/mask.js";
import { clip } from "../core/text.js";
import type { CaseResult } from "../scoring/results.js";

const LONGEST_LINE = 1000;

const withShortLines = (text: string): string =>
  text.length <= LONGEST_LINE ? text : text.replace(/.+/g, (line) => clip(line, LONGEST_LINE));

/** Where a case's result leaves for the reports: the user's own text is masked here, and only then shortened. */
export function maskedResult(result: CaseResult, masker: Masker): CaseResult {
  const isShort = ({ message, criterion = "" }: { message: string | null; criterion?: string }): boolean =>
    (message ?? "").length + criterion.length <= LONGEST_LINE;
  const isPlain = (each: CaseResult | CheckResult): boolean => each.label === undefined && isShort(each);
  if (masker.isIdle && isPlain(result) && result.checks.every(isPlain)) return result;
  const message = (text: string): string => withShortLines(masker.text(text));
  // Neither a cut nor a mask may make a wrong answer read as the right one.
  const answer = (actual: string | null, expected: string): string | null => {
    const [given, wanted] = [actual && masker.text(actual), masker.text(expected)];
    if (given === wanted && actual !== expected) return `${given} (another)`;
    return given && clip(given, Math.max(LONGEST_LABEL, wanted.length + 2));
  };
  const maskedLabel = ({ expected, answers }: NonNullable<CaseResult["label"]>): CaseResult["label"] => ({
    expected: masker.text(expected),
    answers: answers.map((actual) => answer(actual, expected)),
  });
  const maskedCheck = ({ criterion, label, ...check }: CheckResult): CheckResult => {
    const masked: CheckResult = { ...check, message: message(check.message) };
    if (criterion !== undefined) masked.criterion = message(criterion);
    if (check.metric !== undefined) masked.metric = masker.text(check.metric);
    if (label === undefined) return masked;
    return {
      ...masked,
      label: { expected: masker.text(label.expected), actual: answer(label.actual, label.expected) },
    };
  };
  try {
    return {
      ...result,
      message: result.message && message(result.message),
      // A reply was masked as it came, but an escape in its JSON can spell what its text did not.
      value: masker.data(result.value),
      // A pattern may have been added to redact since the reply was recorded.
      output: result.output && masker.text(result.output),
      toolCalls: result.toolCalls.map((call) => ({
        ...call,
        arguments: masker.data(call.arguments),
        result: masker.data(call.result),
        error: call.error && masker.text(call.error),
      })),
      checks: result.checks.map(maskedCheck),
      tags: result.tags.map(masker.text),
      knownFailure: result.knownFailure && masker.text(result.knownFailure),
      metrics:
        result.metrics &&
        Object.fromEntries(Object.entries(result.metrics).map(([name, mean]) => [masker.text(name), mean])),
      label: result.label && maskedLabel(result.label),
      chunks: result.chunks?.map((chunk) => ({ ...chunk, text: masker.text(chunk.text) })),
      conversation: result.conversation.map(({ role, text }) => ({ role, text: masker.text(text) })),
    };
  } catch (error) {
    if (!(error instanceof MaskingError)) throw error;
    const nothing = {
      output: null,
      toolCalls: [],
      value: null,
      checks: [],
      chunks: undefined,
      label: undefined,
      conversation: [],
    };
    return { ...result, ...nothing, status: "errored", message: error.message };
  }
}
