import type { Project } from "../config/project.js";
import { emptyTurn, totalOf } from "../conversation/turn.js";
import { roundCost, sumOf } from "../core/figures.js";
import { posixRelative } from "../core/files.js";
import { canonical } from "../core/json.js";
import { type Message, modelLabel } from "../core/model.js";
import { remembered } from "../core/remembered.js";
import { emptyTally, type Tally } from "../recording/index.js";
import { withExcuse } from "../scoring/excuses.js";
import type { CaseResult } from "../scoring/results.js";
import { metricsOf, scoreOf } from "../scoring/score.js";
import { gateOfCase, statusOf, worstOf } from "../scoring/standing.js";
import { meanOfKnown, sampleStatistics } from "../scoring/statistics/intervals.js";
import type { TestCase } from "../suites/test-case.js";
import { faultOfRejects, type RejectTrial } from "./known-reply.js";
import { maskedResult } from "./masked-result.js";
import type { Sample } from "./sample.js";

const relativePaths = new Map<string, string>();
const fileOf = (root: string, file: string): string =>
  remembered(relativePaths, `${root} ${file}`, () => posixRelative(root, file));

function spoken(message: Message): string {
  if (message.role === "assistant" && message.toolCalls) {
    return [message.text, ...message.toolCalls.map((call) => `${call.name}(${canonical(call.arguments)})`)]
      .filter(Boolean)
      .join("\n");
  }
  if (message.role === "user" && message.attachments)
    return [message.text, ...message.attachments.map((file) => `[${file.mediaType}]`)].join("\n");
  return message.text;
}

function transcript({ conversation, turn }: Sample): CaseResult["conversation"] {
  const { messages, agent } = conversation;
  const last = messages.at(-1);
  const before = last?.role === "assistant" && turn.replies.length > 0 ? messages.slice(0, -1) : messages;
  const said = before.map((message) => ({ role: message.role, text: spoken(message) }));
  return agent.instructions ? [{ role: "system", text: agent.instructions }, ...said] : said;
}

function meanOver(samples: Sample[], figure: (sample: Sample) => number | null): number | null {
  const sum = sumOf(samples, figure);
  return sum && sum / samples.length;
}

function metricMeans(testCase: TestCase, samples: Sample[]): CaseResult["metrics"] {
  if (!samples.some(({ checks, isVoid }) => isVoid || checks.some(({ metric }) => metric))) return undefined;
  const scores = samples.map(({ checks, isVoid }) => metricsOf(testCase, checks, isVoid));
  const means = [...(scores[0]?.keys() ?? [])].flatMap((name) => {
    const mean = meanOfKnown(scores.map((each) => each.get(name)));
    return mean === null ? [] : [[name, mean] as const];
  });
  return means.length > 0 ? Object.fromEntries(means) : undefined;
}

/** From the check itself, not its result: a sample that never reached its checks is a wrong answer too. */
function labelOf({ checks, turns, agent }: TestCase, samples: Sample[]): CaseResult["label"] {
  const candidates = [...(turns.at(-1)?.checks ?? []), ...checks].filter((check) => check.labelOf);
  if (candidates.length === 0) return undefined;
  const labels = samples.map(({ turn }) =>
    candidates.flatMap((check) => check.labelOf?.(turn, agent.output) ?? []).at(-1),
  );
  const answers = labels.map((label, index) => (samples[index]?.isVoid ? null : (label?.actual ?? null)));
  return labels[0] && { expected: labels[0].expected, answers };
}

/** With several samples, the reply and checks shown are those of the first that shares the case's status. */
function unmaskedResult(root: string, testCase: TestCase, samples: Sample[], calls: Tally): CaseResult {
  const status = statusOf(samples, testCase.passRate);
  const shown = samples.find((sample) => sample.status === status) ?? samples[0];
  const turn = shown?.turn ?? emptyTurn();
  const hasReply = (shown?.conversation.turns.at(-1)?.replies.length ?? 0) > 0;
  const passed = samples.filter((sample) => sample.status === "passed").length;
  const shortfall =
    samples.length > 1 &&
    status === "failed" &&
    `${passed} of ${samples.length} samples passed; passRate is ${testCase.passRate}.`;
  const message = shortfall
    ? [shortfall, shown?.message].filter(Boolean).join("\n")
    : status === "passed"
      ? null
      : (shown?.message ?? null);
  const tokens = (side: "inputTokens" | "outputTokens"): number | null =>
    sumOf(samples, (sample) => totalOf(sample.turn, ({ usage }) => usage?.[side]));
  const changes = shown?.conversation.changes;
  const unknownIn = ({ conversation }: Sample): string[] => [
    ...(conversation.toolbox.workspace?.unknownCommands ?? []),
  ];
  const cost = meanOver(samples, (sample) => totalOf(sample.turn, ({ costUsd }) => costUsd));
  return {
    suite: testCase.identity.suite,
    name: testCase.identity.name,
    file: fileOf(root, testCase.place.file),
    line: testCase.place.line,
    model: modelLabel(testCase.agent.model),
    variant: testCase.variant?.name,
    status,
    message,
    output: hasReply ? turn.text : null,
    value: turn.typed?.value ?? null,
    finish: hasReply ? turn.finish : null,
    usage: { inputTokens: tokens("inputTokens"), outputTokens: tokens("outputTokens") },
    toolCalls: turn.toolCalls,
    hostedCalls: turn.hostedCalls,
    checks: shown?.checks ?? [],
    samples: samples.length > 1 ? sampleStatistics(passed, samples.length) : undefined,
    attempts: turn.typed?.attempts,
    citations: turn.citations.length > 0 ? turn.citations : undefined,
    chunks: turn.docs?.chunks,
    workspace: changes && { changes, unknownCommands: [...new Set(samples.flatMap(unknownIn))] },
    simulatedUser: shown?.simulation,
    noAnswer: turn.docs?.noAnswer ? { url: turn.docs.url ?? null } : undefined,
    score: meanOver(samples, ({ checks, isVoid }) => scoreOf(testCase, checks, isVoid)),
    metrics: metricMeans(testCase, samples),
    label: labelOf(testCase, samples),
    costUsd: cost && roundCost(cost),
    latencyMs: meanOver(samples, (sample) => totalOf(sample.turn, ({ latencyMs }) => latencyMs)),
    tags: testCase.tags,
    conversation: shown ? transcript(shown) : [],
    calls,
    order: testCase.order,
    isCompared: testCase.identity.model !== undefined,
    knownFailure: testCase.knownFailure,
    compareOnly: testCase.variant?.isCompareOnly || undefined,
    gate: testCase.skip === undefined ? gateOfCase(testCase, samples) : undefined,
  };
}

/** Checks that pass a known-bad reply prove nothing, so no gate or mark excuses that failure. */
function withRejects(result: CaseResult, trials: RejectTrial[]): CaseResult {
  const fault = faultOfRejects(trials);
  if (fault === undefined) return result;
  const status = worstOf([result, fault]);
  const message = [fault.message, result.message].filter(Boolean).join("\n");
  return { ...result, status, message, passesReject: fault.status === "failed" || undefined };
}

export function caseResult(
  project: Project,
  testCase: TestCase,
  samples: Sample[],
  calls: Tally,
  rejects?: RejectTrial[],
): CaseResult {
  const result = unmaskedResult(project.root, testCase, samples, calls);
  const masked = maskedResult(rejects ? withRejects(result, rejects) : result, project.masker);
  if (masked.output !== result.output && masked.output !== null)
    project.warn(
      `A snapshot of ${result.suite} still holds text that redact hides. Run llmtest record --force to store it masked.`,
    );
  return withExcuse(masked);
}

export function notRun(project: Project, testCase: TestCase, reason: string): CaseResult {
  const result = maskedResult(unmaskedResult(project.root, testCase, [], emptyTally()), project.masker);
  return { ...result, status: "skipped", message: project.masker.textOrFailure(reason) };
}
