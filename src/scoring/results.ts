import type { CheckResult, Status } from "../checks/check.js";
import type { ToolCallResult } from "../conversation/toolbox.js";
import type { Json } from "../core/json.js";
import type { Chunk, Citation, Finish, HostedCall } from "../core/model.js";
import type { Mode, Tally } from "../recording/index.js";
import type { CaseGate, Measure } from "../suites/gate.js";
import type { Shard } from "../suites/selection.js";
import type { FileChange } from "../tools/source.js";
import type { Audit } from "./audit-results.js";
import type { Classification } from "./statistics/classification.js";
import type { Interval, SampleStatistics } from "./statistics/intervals.js";

export const REPORT_VERSION = 1;

export interface TextChange {
  before: string;
  after: string;
}

/** How a case's recording differs from an earlier one. */
export interface Change {
  kind: "added" | "changed";
  prompt: TextChange;
  reply: TextChange;
  verdicts: { criterion: string; before: string | null; after: string | null }[];
}

export const SINCE_KINDS = ["broken", "fixed", "changed", "added", "same"] as const;

/** A case beside the replies that `--base` names. */
export interface SinceBase {
  /** `changed`: the reply differs, and the case is not known to be fixed or broken. */
  kind: (typeof SINCE_KINDS)[number];
  /** Today's checks on the old reply. `unknown`: that answers another question, or a verdict or a turn is lacking. */
  before: "passed" | "failed" | "unknown" | "absent";
  /** Where the old side has fewer samples: how the case stands today on just as many. */
  after?: "passed" | "failed";
}

/** One edit of a prompt, and the cases that it touches. */
export interface PromptEdit {
  lines: string[];
  cases: number;
  /** The case whose prompt `lines` are from. */
  example: string;
}

export interface BaseStanding extends Record<Exclude<SinceBase["kind"], "same">, number> {
  ref: string;
  removed: string[];
  /** The cases with an old reply that lack a pass or a failure on either side. */
  unknown: number;
  /** Over the cases that have one on both sides. */
  passRate?: { cases: number; before: Interval; after: Interval; difference: Interval & { isClear: boolean } };
  prompts: PromptEdit[];
  /** Sentences on checks that were changed, gates that were lowered and cases that were let off. */
  testChanges?: string[];
}

export interface CaseResult {
  suite: string;
  name: string;
  file: string;
  line: number;
  model: string;
  variant?: string;
  status: Status;
  message: string | null;
  output: string | null;
  value: Json;
  finish: Finish | null;
  usage: { inputTokens: number | null; outputTokens: number | null };
  toolCalls: ToolCallResult[];
  hostedCalls: HostedCall[];
  checks: CheckResult[];
  samples?: SampleStatistics;
  /** With typed output: how many replies it took. */
  attempts?: number;
  citations?: Citation[];
  chunks?: Chunk[];
  /** The documents held no answer. `url` is where the user is sent. */
  noAnswer?: { url: string | null };
  /** Whether the user said that they were done, or the turns ran out. */
  simulatedUser?: { ended: "done" | "maxTurns"; turns: number };
  /** What it changed there, and the commands of any sample that had no answer. */
  workspace?: { changes: FileChange[]; unknownCommands: string[] };
  /** The next three are means over the samples, and leave the judges out. */
  score: number | null;
  costUsd: number | null;
  latencyMs: number | null;
  tags: string[];
  /** What was said before `output`, the instructions first. */
  conversation: { role: string; text: string }[];
  calls: Tally;
  order: number;
  /** Whether `models` or `--model` chose the model. */
  isCompared: boolean;
  change?: Change;
  sinceBase?: SinceBase;
  /** Why its failure does not fail the run. */
  excused?: string;
  /** The reason that the case is marked with. */
  knownFailure?: string;
  /** It is marked `knownFailure` and passed its checks, which is why it has failed. */
  isMarkStale?: boolean;
  /** Its checks pass a reply under `rejects`, which is why it has failed. */
  passesReject?: boolean;
  /** After it newly failed: how it did when it was asked again. */
  confirmation?: { tries: number; passed: number; isFlaky: boolean };
  /** Its recording was made by asking again for a case that had failed. */
  wasRetried?: boolean;
  /** Its variant's failures do not fail the run. */
  compareOnly?: boolean;
  /** Its suite's. `status` is the worst of those that can fail the run. */
  gate?: CaseGate & { status?: GateResult["status"] };
  /** Means over the samples. */
  metrics?: Record<string, number>;
  /** The label that it expects, and each sample's answer. */
  label?: { expected: string; answers: (string | null)[] };
}

export interface Summary {
  passed: number;
  failed: number;
  errored: number;
  skipped: number;
  /** Of the failed cases, those that do not fail the run. */
  excused?: number;
  /** Of the passed cases, those that have no checks. */
  unchecked: number;
  liveCalls: number;
  replayedCalls: number;
  inputTokens: number;
  outputTokens: number;
  /** What the live calls cost. */
  costUsd: number | null;
  /** What the replayed calls had cost when they were recorded. */
  savedUsd: number | null;
  /** The input tokens that live calls read from vendors' prompt caches. */
  cachedTokens?: number;
  /** What that saved, less what writing to the caches cost extra. */
  cacheSavedUsd?: number | null;
}

/** How a model did beside the others or, with `suite` and `variant`, one of that suite's variants. */
export interface Standing {
  suite?: string;
  variant?: string;
  /** Where the variants ran on several models: the one on which these are compared. */
  on?: string;
  model: string;
  /** The figures are over these: the cases that all who are compared have decided, if there are any. */
  cases: number;
  /** How many more of its cases are left out for that. */
  leftOut?: number;
  passRate: Interval;
  /** Some case has several samples, so `passRate` is a share of samples. */
  hasSamples?: boolean;
  meanScore: number | null;
  costUsd: number | null;
  meanLatencyMs: number | null;
  /** Its pass rate less that of `baseline`, over the cases that both have. */
  difference?: Interval & { baseline: string; cases: number; isClear: boolean };
  /** Those that it clearly passes more often than. */
  beats: string[];
}

export interface SkillSide {
  casesPassed: number;
  assertionsPassed: number;
  /** These two are for one sample of each case, and leave the judges out. */
  tokens: number | null;
  costUsd: number | null;
}

/** What `--baseline` shows of one suite on one model, over the cases that passed or failed on both sides. */
export interface SkillEffect {
  suite: string;
  model: string;
  cases: number;
  /** The cases that are left out. */
  undecided: number;
  assertions: number;
  with: SkillSide;
  without: SkillSide;
  passEitherWay: { case: string; assertion: string }[];
  passOnlyWithout: { case: string; assertion: string }[];
}

export interface Group {
  suite: string;
  /** Null where its cases name different models. */
  model: string | null;
  variant: string | null;
}

export interface GateResult extends Group {
  measure: Measure;
  /** Over the cases that are known. */
  value: number | null;
  min: number;
  status: "passed" | "failed" | "undecided";
  /** Why it is undecided, or has no value. */
  reason?: string;
  /** How many of its cases pass only since they were picked out and recorded again. */
  retried?: number;
  /** Its failure does not fail the run. */
  compareOnly?: boolean;
}

export interface MetricMean extends Group {
  metric: string;
  mean: number;
  cases: number;
}

export type Confusion = Group & Classification;

/** What `record` would ask for. The cost is null where it is unknown. */
export interface DryRunTotals {
  answers: number;
  verdicts: number;
  costUsd: number | null;
}

/** One comparison under `--max-drop`. */
export interface Drop {
  side: string;
  against: string;
  cases: number;
  /** Undefined where no case has a result on both sides. */
  difference?: Interval;
  /** The side is shown to be no more than the margin worse. */
  isShown: boolean;
}

/** Everything in a report besides its cases. */
export interface RunOutcome {
  summary: Summary;
  notes: string[];
  comparison?: Standing[];
  skillEffects?: SkillEffect[];
  gates?: GateResult[];
  metrics?: MetricMean[];
  confusion?: Confusion[];
  /** By suite, the commands that models asked for and `workspace.commands` does not answer. */
  unknownCommands?: { suite: string; commands: string[] }[];
  base?: BaseStanding;
  shard?: Shard & { selection: string };
  interrupted?: boolean;
  dryRun?: DryRunTotals;
  /** A shard has no `drops`. */
  maxDrop?: { points: number; drops?: Drop[] };
  audit?: Audit;
  /** Why the run could not be done as it was asked for, as when recording lacks a key. */
  refusal?: string;
}

export interface Report extends RunOutcome {
  version: number;
  cases: CaseResult[];
}

/** What a run may pay for: what is not recorded or, if it is forced, everything. */
export interface LiveCalls {
  of: "requests" | "verdicts";
  isForced: boolean;
}

/** `case-finished` comes in file order. */
export type RunEvent =
  | { kind: "run-started"; total: number; mode: Mode | "report"; calls?: LiveCalls }
  | { kind: "case-started"; suite: string; name: string; order: number }
  | { kind: "case-progressed"; order: number; status: Status; liveCalls: number; spentUsd: number | null }
  | { kind: "batch-progressed"; text: string }
  | { kind: "case-finished"; result: CaseResult }
  | { kind: "run-finished"; outcome: RunOutcome; durationMs: number | null };

export type Reporter = (event: RunEvent) => void | Promise<void>;

/** About how many characters a result holds. */
export const sizeOf = ({ output, conversation }: CaseResult): number =>
  conversation.reduce((sum, { text }) => sum + text.length, 1000 + (output?.length ?? 0));
