import type { Recorder } from "../calls/recorder.js";
import type { Conversation } from "../conversation/conversation.js";
import type { Output } from "../conversation/output.js";
import type { Turn } from "../conversation/turn.js";
import { MissingKeyError, messageOf } from "../core/errors.js";
import type { JsonObject } from "../core/json.js";
import type { Message, ModelRef } from "../core/model.js";
import { quote } from "../core/text.js";
import type { SchemaContext } from "../formats/json-schema/load.js";
import type { Place } from "../formats/place.js";
import type { Shape } from "../formats/shape.js";
import type { Judge } from "../judge/ask.js";
import type { Criterion, JudgeCalls } from "../judge/judge-calls.js";
import type { Annotations } from "./annotations.js";
import type { Label } from "./labels.js";

export type Status = "passed" | "failed" | "errored" | "skipped";

export interface CheckResult extends Annotations {
  type: string;
  status: Status;
  score: number | null;
  message: string;
  /** What a judge was asked. Under the type `not`, the check passes where the reply does not meet it. */
  criterion?: string;
  label?: Label;
  /** It failed on a turn before the last, and its message quotes that turn. */
  isOfEarlierTurn?: boolean;
}

/** What a check looks at. */
export interface Subject {
  turn: Turn;
  conversation: Conversation;
  /** In place of the conversation's own. */
  messages?: Message[];
  vars: JsonObject;
  recorder: Recorder;
  judgeCalls: JudgeCalls;
}

export interface Outcome {
  pass: boolean;
  /** Completes "Expected the reply …" and "Expected the reply not …": `to contain "sorry"`. */
  expected: string;
  /** What was found, or the judge's reasoning. */
  detail?: string;
  /** NaN for one that was given, and is no number. */
  score?: number;
  /** Its score says the opposite of its verdict. */
  isContradictory?: boolean;
  /** It holds because something is not there, and so would hold for no reply at all. */
  isAbsence?: boolean;
}

/** Throws where it cannot tell. That makes the check errored, and nothing can turn it into a pass. */
export type Test = (subject: Subject) => Outcome | Promise<Outcome>;

/** Undefined where the check does not state the whole answer. `output` is that of the case. */
export type Labeller = (turn: Turn, output: Output | undefined) => Label | undefined;

/**
 * What a check reads, and what it seeks. It may read only the model's `requests` for tools and their cost, the tools'
 * `results`, the `effects` that tools had, or the whole `conversation`.
 * It may use a `pattern`, or seek an `absence`, and so pass only because it cannot see through a mask.
 */
export type Trait = "results" | "effects" | "conversation" | "pattern" | "absence" | "requests";

export interface Check extends Annotations {
  type: string;
  test: Test;
  /** Its setting, with templates filled in. */
  written: unknown;
  /** The files that it reads. */
  files: string[];
  callsModel: boolean;
  /** Its own, and those of the checks under it. */
  traits: Trait[];
  /** What it will ask judges about the reply. */
  criteria: Criterion[];
  /** Every judge that it, or a check under it, may ask. */
  judges: Judge[];
  /** How reports name what its judges are asked. */
  criterion?: string;
  labelOf?: Labeller;
}

export interface CheckContext extends SchemaContext {
  /** The named judge, or the default one. */
  judge(name: string | undefined, place: Place): Judge;
  embeddingModel(name: string | undefined, place: Place): ModelRef;
  warn(message: string): void;
}

export interface PreparingContext extends CheckContext {
  compile(written: unknown, place: Place): Promise<Check[]>;
  willAsk(criterion: Criterion): void;
  declare(...traits: (Trait | false)[]): void;
  describe(about: Partial<Pick<Check, "criterion" | "criteria" | "labelOf">>): void;
}

/** How text from a table's cell or a variable stands for a check's setting. Otherwise it may spell JSON. */
export interface TextRules {
  takes?: "text" | "list" | "value";
  /** The keys under which a variable is always text. */
  textKeys?: string[];
}

export interface CheckKind extends TextRules {
  schema(): JsonObject;
  prepare(written: unknown, place: Place, context: PreparingContext): Test | Promise<Test>;
}

/** `prepare` runs when the suite loads, so that a bad check is reported before any call is paid for. */
export function checkKind<T>(
  shape: Shape<T>,
  prepare: (setting: T, place: Place, context: PreparingContext) => Test | Promise<Test>,
  rules: TextRules = {},
): CheckKind {
  return {
    ...rules,
    schema: shape.schema,
    prepare: (written, place, context) => prepare(place.parse(shape, written), place, context),
  };
}

/** A pattern that says what must not follow, or come before. */
export const looksAway = (pattern: string): boolean => /\(\?<?!/.test(pattern);

/** A user's value in a message. It stays whole, because the report masks a message before it shortens it. */
export const inFull = (value: unknown): string => quote(value, Number.POSITIVE_INFINITY);

export function resultOf(type: string, { pass, expected, detail, score }: Outcome): CheckResult {
  const message = pass
    ? (detail ?? `The reply was expected ${expected}.`)
    : `Expected the reply ${expected}.${detail ? `\n${detail}` : ""}`;
  return { type, status: pass ? "passed" : "failed", score: Number.isFinite(score) ? (score ?? null) : null, message };
}

/** A result, with what is known of its check however that came out. */
export function described(result: CheckResult, check: Check, { turn, conversation }: Subject): CheckResult {
  const { criterion, weight, metric } = check;
  const label = check.labelOf?.(turn, conversation.agent.output);
  const whole: CheckResult = Object.assign({}, result);
  if (criterion !== undefined) whole.criterion = criterion;
  if (weight !== undefined) whole.weight = weight;
  if (metric !== undefined) whole.metric = metric;
  if (label) whole.label = label;
  return whole;
}

/** Of several errors, a real one outranks a missing key, which would only skip the check. */
export const gravestOf = (errors: unknown[]): unknown =>
  errors.find((error) => !(error instanceof MissingKeyError)) ?? errors[0];

export function resultOfError(type: string, error: unknown): CheckResult {
  return {
    type,
    status: error instanceof MissingKeyError ? "skipped" : "errored",
    score: null,
    message: messageOf(error),
  };
}

/** A check under another, which has no weight or metric of its own. */
export const INNER_REFERENCE: JsonObject = { $ref: "#/definitions/innerCheck" };

/** Runs all of them: stopping at the first pass would hide one that errors. */
export async function outcomesOf(checks: Check[], subject: Subject): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  const errors: unknown[] = [];
  for (const { test } of checks) {
    try {
      outcomes.push(await test(subject));
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw gravestOf(errors);
  return outcomes;
}
