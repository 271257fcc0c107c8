/** What an audit found of a judge, and what a run's own verdicts say of it. Every verdict that can pass a test comes by here. */
import type { Recorder } from "../calls/recorder.js";
import { digest } from "../core/json.js";
import { modelLabel } from "../core/model.js";
import { remembered } from "../core/remembered.js";
import { AUDIT_OWNER, type Cassette, type Identity, snapshotPath } from "../recording/index.js";
import { type Judge, NoVerdictError } from "./ask.js";
import type { Verdict } from "./verdict.js";

type Store = Cassette["cache"];

export interface JudgeFinding {
  controls: number;
  rejected: number;
  isBlind: boolean;
}

interface Seen {
  label: string;
  /** Undefined if it was never audited. */
  isBlind: boolean | undefined;
  verdicts: number;
  passes: number;
  copies: number;
}

/** Fewer passes in a row are no surprise. */
const TELLING_PASSES = 8;
const TELLING_COPIES = 3;

/** PART OF THE SNAPSHOT FORMAT. Another model or other options make another judge. */
export const judgeKey = ({ model, options }: Judge): string => digest({ judge: model, options });

const identityOf = (judge: Judge): Identity => ({
  owner: AUDIT_OWNER,
  suite: "findings",
  name: `${modelLabel(judge.model)} ${judgeKey(judge).slice(0, 8)}`,
});

const seenByStore = new WeakMap<Store, Map<string, Seen>>();
const keys = new WeakMap<Judge["options"], string>();

function seenOf(store: Store, judge: Judge): Seen {
  const label = modelLabel(judge.model);
  const options = remembered(keys, judge.options, () => digest(judge.options));
  return remembered(
    remembered(seenByStore, store, () => new Map<string, Seen>()),
    `${label} ${options}`,
    () => {
      const [stored] = store.load(snapshotPath(identityOf(judge)))?.calls ?? [];
      return { label, isBlind: stored && stored.reply.isBlind !== false, verdicts: 0, passes: 0, copies: 0 };
    },
  );
}

export function keepFinding(store: Store, judge: Judge, finding: JudgeFinding): Promise<void> {
  const identity = identityOf(judge);
  const call = { kind: "check", key: judgeKey(judge), request: { ...judge.model }, reply: { ...finding } };
  seenByStore.delete(store);
  return store.update(snapshotPath(identity), () => ({ identity, calls: [call] }));
}

export function refuseBlindPass({ cassette }: Recorder, judge: Judge, isPass: boolean): void {
  if (isPass && seenOf(cassette.cache, judge).isBlind)
    throw new NoVerdictError({
      what: `The judge ${modelLabel(judge.model)} passed this reply, but llmtest audit found that the judge passes known-bad replies too.`,
      next: "Use a stronger judge, or run llmtest audit again after you have sharpened the criteria.",
    });
}

function isCopy(reasoning: string, reply: string): boolean {
  const [said, judged] = [reasoning.trim().replace(/^["']|["'.]+$/g, ""), reply.trim()];
  return said.length >= Math.min(30, judged.length - 1) && said.length > 10 && judged.includes(said);
}

/** Gives the verdict back, unless it is a blind judge's pass. */
export function trusted(recorder: Recorder, judge: Judge, verdict: Verdict, reply: string): Verdict {
  const seen = seenOf(recorder.cassette.cache, judge);
  seen.verdicts++;
  if (verdict.pass) seen.passes++;
  if (seen.isBlind === undefined && isCopy(verdict.reasoning, reply)) seen.copies++;
  refuseBlindPass(recorder, judge, verdict.pass);
  return verdict;
}

/** A run's notes on the judges that were never audited. They hold no counts, so that the shards of a run agree. */
export function doubtsAboutJudges(store: Store): string[] {
  return [...(seenByStore.get(store)?.values() ?? [])].flatMap(({ label, isBlind, verdicts, passes, copies }) => {
    const advice = "Run llmtest audit to see whether the judge can fail a reply.";
    if (isBlind !== undefined) return [];
    if (copies >= TELLING_COPIES && copies * 2 >= verdicts)
      return `The reasoning of the judge ${label} only copies the reply. ${advice}`;
    return passes === verdicts && passes >= TELLING_PASSES ? `The judge ${label} passed everything. ${advice}` : [];
  });
}
