import { createReadStream, statSync } from "node:fs";
import { createInterface } from "node:readline";
import { UserError } from "../core/errors.js";
import { at } from "../core/files.js";
import { asObject, type Json, parseJson } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import { FINISHES } from "../core/model.js";
import { readText } from "../formats/decode.js";
import {
  count,
  dictionary,
  flag,
  json,
  list,
  number,
  oneOf,
  positive,
  refine,
  type Shape,
  ShapeError,
  struct,
  text,
} from "../formats/shape.js";
import {
  type BaseStanding,
  type CaseResult,
  REPORT_VERSION,
  type RunOutcome,
  SINCE_KINDS,
} from "../scoring/results.js";
import { MEASURES } from "../suites/gate.js";
import { withRepeatedInstructions } from "./journal-files.js";

// A later release may add keys, and its reports should still open.
const OPEN = { ignoreUnknown: true };
const figure = number();
const status = oneOf("passed", "failed", "errored", "skipped");
const textChange = struct({ before: text, after: text }, {}, OPEN);

type WithNulls<T, K extends keyof T> = Omit<T, K> & { [P in K]-?: Exclude<T[P], undefined> | null };

/** The readers leave null out; the report spells it. */
function withNulls<T extends object, K extends keyof T>(shape: Shape<T>, ...keys: K[]): Shape<WithNulls<T, K>> {
  const isFilled = (filled: object): filled is WithNulls<T, K> => keys.every((key) => key in filled);
  return refine(shape, (parsed, given) => {
    // Members keep the order in which they were written, so that a merged report reads like any other.
    const written = Object.keys(Object(given)).map((key) => [key, undefined]);
    const filled = { ...Object.fromEntries([...written, ...keys.map((key) => [key, null])]), ...parsed };
    if (isFilled(filled)) return filled;
    throw new ShapeError("A key is missing.");
  });
}

const labelShape = withNulls(struct({ expected: text }, { actual: text }, OPEN), "actual");
const checkShape = withNulls(
  struct(
    { type: text, status, message: text },
    { score: figure, criterion: text, weight: figure, metric: text, label: labelShape },
    OPEN,
  ),
  "score",
);

const caseShape: Shape<CaseResult> = withNulls(
  struct(
    {
      ...{ suite: text, name: text, file: text, line: count, model: text, status, value: json },
      usage: withNulls(struct({}, { inputTokens: figure, outputTokens: figure }, OPEN), "inputTokens", "outputTokens"),
      toolCalls: list(withNulls(struct({ name: text, arguments: json, result: json }, { error: text }, OPEN), "error")),
      hostedCalls: list(struct({ tool: text, name: text, arguments: json, result: json }, { error: text }, OPEN)),
      checks: list(checkShape),
      tags: list(text),
      conversation: list(struct({ role: text, text }, {}, OPEN)),
      calls: withNulls(
        struct(
          { live: count, replayed: count, inputTokens: count, outputTokens: count },
          { spentUsd: figure, savedUsd: figure, cachedTokens: count, cacheSavedUsd: figure },
          OPEN,
        ),
        "spentUsd",
        "savedUsd",
      ),
      order: count,
      isCompared: flag,
    },
    {
      ...{
        message: text,
        output: text,
        finish: oneOf(...FINISHES),
        score: figure,
        costUsd: figure,
        latencyMs: figure,
        attempts: count,
        excused: text,
        variant: text,
        knownFailure: text,
        isMarkStale: flag,
        passesReject: flag,
        wasRetried: flag,
        confirmation: struct({ tries: count, passed: count, isFlaky: flag }, {}, OPEN),
        compareOnly: flag,
      },
      samples: struct(
        { passed: count, total: count, low: figure, high: figure, passAtK: list(figure), passAllK: list(figure) },
        {},
        OPEN,
      ),
      gate: struct(
        { isWhole: flag },
        { passRate: figure, score: figure, f1: figure, cases: count, blind: list(oneOf(...MEASURES)) },
        OPEN,
      ),
      workspace: struct(
        {
          changes: list(struct({ path: text, kind: oneOf("added", "changed"), diff: list(text) }, {}, OPEN)),
          unknownCommands: list(text),
        },
        {},
        OPEN,
      ),
      simulatedUser: struct({ ended: oneOf("done", "maxTurns"), turns: count }, {}, OPEN),
      metrics: dictionary(figure),
      label: struct(
        { expected: text, answers: list(refine(json, (answer) => (typeof answer === "string" ? answer : null))) },
        {},
        OPEN,
      ),
      citations: list(struct({ source: text }, { title: text }, OPEN)),
      chunks: list(withNulls(struct({ file: text, text }, { score: figure }, OPEN), "score")),
      noAnswer: withNulls(struct({}, { url: text }, OPEN), "url"),
      sinceBase: struct(
        { kind: oneOf(...SINCE_KINDS), before: oneOf("passed", "failed", "unknown", "absent") },
        { after: oneOf("passed", "failed") },
        OPEN,
      ),
      change: struct(
        {
          kind: oneOf("added", "changed"),
          prompt: textChange,
          reply: textChange,
          verdicts: list(
            withNulls(struct({ criterion: text }, { before: text, after: text }, OPEN), "before", "after"),
          ),
        },
        {},
        OPEN,
      ),
    },
    OPEN,
  ),
  ...(["message", "output", "finish", "score", "costUsd", "latencyMs"] as const),
);

const reportShape = struct(
  { version: positive, cases: list(caseShape), summary: struct({ passed: count }, {}, OPEN) },
  {
    notes: list(text),
    base: struct({ ref: text, removed: list(text) }, { testChanges: list(text) }, OPEN),
    shard: struct({ index: positive, total: positive, selection: text }, {}, OPEN),
    maxDrop: struct({ points: figure }, {}, OPEN),
    audit: struct({}, {}, OPEN),
    interrupted: flag,
    refusal: text,
  },
  OPEN,
);

/** Totals are left out: they are worked out again from the cases. */
export type StoredReport = Pick<RunOutcome, "notes" | "shard" | "interrupted" | "refusal" | "maxDrop"> & {
  base?: Pick<BaseStanding, "ref" | "removed" | "testChanges">;
  file: string;
  cases: CaseResult[];
};

/** A report too large for one string is read by its lines, each of which is a case. */
async function readByLines(file: string): Promise<Json | undefined> {
  const cases: Json[] = [];
  let frame = "";
  for await (const line of createInterface({ input: createReadStream(file) })) {
    if (line.startsWith('{"suite"')) cases.push(parseJson(line.replace(/,$/, "")) ?? null);
    else frame += line;
  }
  return { ...asObject(parseJson(frame)), cases };
}

export async function readReport(file: string): Promise<StoredReport> {
  const isLarge = (statSync(file, { throwIfNoEntry: false })?.size ?? 0) > LIMITS.fileBytes;
  const value = isLarge ? await readByLines(file) : parseJson(readText(file));
  if (Number(asObject(value).version) > REPORT_VERSION) {
    throw new UserError({ what: "The report comes from a newer llmtest.", where: at(file), next: "Upgrade llmtest." });
  }
  try {
    const { cases, notes = [], base, shard, interrupted, refusal, maxDrop, audit } = reportShape.parse(value);
    if (audit)
      throw new UserError({
        what: "This is the report of an audit, and has no cases.",
        where: at(file),
        next: "Run llmtest audit with the --reporter that you want: it replays.",
      });
    return { file, cases: cases.map(withRepeatedInstructions()), notes, base, shard, interrupted, refusal, maxDrop };
  } catch (error) {
    if (!(error instanceof ShapeError)) throw error;
    const detail =
      value === undefined ? "it is cut short or is not JSON." : `${error.path.join(".")}: ${error.message}`;
    throw new UserError({
      what: `This is not a whole llmtest report: ${detail}`,
      where: at(file),
      next: "Write it with --reporter json=<file>.",
    });
  }
}
