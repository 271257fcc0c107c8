/** Tries a case's checks on a reply that is given, as though the model had written just that text and called no tool. */
import { Recorder } from "../calls/recorder.js";
import type { Check, Status } from "../checks/check.js";
import type { Output } from "../conversation/output.js";
import { parseJson, stringifyJson } from "../core/json.js";
import type { Message, ModelRef, Reply, Request } from "../core/model.js";
import { quote } from "../core/text.js";
import { policyOf, type StoredCall } from "../recording/index.js";
import { checksOf, type TestCase, type TestTurn } from "../suites/test-case.js";
import type { Sample } from "./sample.js";

const CHARACTERS_PER_TOKEN = 4;

/** Under typed output the model writes a simple value inside an object, and a user writes just the value. */
function asTheModelWould(text: string, output: Output | undefined): string {
  const wrapped = [parseJson(text), text].flatMap((value) => (value === undefined ? [] : stringifyJson({ value })));
  return (output && [text, ...wrapped].find((each) => output.read(each).valid)) ?? text;
}

/** Its own cassette only lends what the conversation needs before the reply, such as a server's list of tools. */
class Speaker extends Recorder {
  private readonly text: string;

  constructor(
    { cassette, gateway, signal }: Recorder,
    { identity, path, agent }: TestCase,
    text: string,
    /** The calls of a real conversation, whose turns before the last are replayed. */
    private readonly earlier?: StoredCall[],
  ) {
    const purpose = { policy: policyOf("replay"), path, source: earlier, startsNoTools: true, isQuiet: true };
    super(cassette.beside(identity, purpose), gateway, 1, signal);
    this.text = asTheModelWould(text, agent.output);
  }

  override async answer(ref: ModelRef, request: Request): Promise<Reply> {
    if (this.earlier && this.hasTurnsAhead) return super.answer(ref, request);
    const usage = { inputTokens: 0, outputTokens: Math.ceil(this.text.length / CHARACTERS_PER_TOKEN) };
    return { text: this.text, finish: "stop", usage, costUsd: 0, latencyMs: 0 };
  }
}

export type RunSample = (testCase: TestCase, recorder: Recorder, speaker?: Recorder) => Promise<Sample>;

/** The case with the user's side written out, since a simulated user would go on from the given reply. */
function scripted(testCase: TestCase, said: string[]): TestCase {
  const { simulatedUser: user, turns } = testCase;
  if (user === undefined) return testCase;
  const turnOf = (text: string, index: number): TestTurn => {
    const message: Message = { role: "user", text };
    return { messages: turns.length + index === 0 ? [...user.leadIn, message] : [message], checks: [] };
  };
  return { ...testCase, simulatedUser: undefined, turns: [...turns, ...said.map(turnOf)] };
}

/** The text is the reply at every turn, so no recording is needed. The checks' own calls go through `recorder`. */
export function tryAtEveryTurn(run: RunSample, testCase: TestCase, recorder: Recorder, text: string): Promise<Sample> {
  const opening = testCase.turns.length === 0 ? [testCase.simulatedUser?.goal ?? ""] : [];
  return run(scripted(testCase, opening), recorder, new Speaker(recorder, testCase, text));
}

export interface RejectTrial {
  reply: string;
  sample: Sample;
}

const isOfActions = ({ type, traits }: Check): boolean =>
  type !== "maxTokens" && traits.some((trait) => trait === "requests" || trait === "effects" || trait === "results");

/** A sample's results stand in the order of its checks. */
const isCaughtByActionsAlone = ({ status, checks: results, isVoid }: Sample, checks: Check[]): boolean =>
  status === "failed" &&
  !isVoid &&
  !checks.every(isOfActions) &&
  checks.every((check, index) => isOfActions(check) || results[index]?.status === "passed");

/** Each of `rejects` stands in for the last reply of `real`. The checks of earlier turns are not about it, and are left out. */
export async function tryRejects(
  run: RunSample,
  testCase: TestCase,
  real: Sample,
  { cassette, gateway, signal }: Recorder,
): Promise<RejectTrial[]> {
  const whole = scripted(testCase, real.simulatedTurns);
  const turns = whole.turns.map((turn, index) => (index < whole.turns.length - 1 ? { ...turn, checks: [] } : turn));
  // A dry run has no real turns to replay, and only counts the calls.
  const earlier = cassette.purpose.dryRun?.due.length ? undefined : cassette.used;
  const trials: RejectTrial[] = [];
  for (const reply of testCase.rejects ?? []) {
    const recorder = new Recorder(cassette, gateway, 1, signal);
    recorder.knownBad = reply;
    trials.push({
      reply,
      sample: await run({ ...whole, turns }, recorder, new Speaker(recorder, testCase, reply, earlier)),
    });
  }
  const lastChecks = checksOf({ ...whole, turns });
  for (const { reply } of trials.filter(({ sample }) => isCaughtByActionsAlone(sample, lastChecks)))
    gateway.settings.warn?.(
      `${testCase.place.where}: the reject ${quote(reply, 60)} fails only because it called no tool. The checks on its text pass it.`,
    );
  return trials;
}

/** Undefined where every known-bad reply failed, as it should. */
export function faultOfRejects(trials: RejectTrial[]): { status: Status; message: string } | undefined {
  const passed = trials.filter(({ sample }) => sample.status === "passed");
  if (passed.length > 0) {
    const lines = passed.map(
      ({ reply }) => `The checks pass a reply that is listed under rejects: ${quote(reply, Number.POSITIVE_INFINITY)}`,
    );
    return { status: "failed", message: [...lines, "Add or sharpen a check, so that such a reply fails."].join("\n") };
  }
  const open = ["errored", "skipped"].flatMap((status) => trials.filter(({ sample }) => sample.status === status))[0];
  return (
    open && {
      status: open.sample.status,
      message: `A reply under rejects could not be checked. ${open.sample.message ?? ""}`,
    }
  );
}
