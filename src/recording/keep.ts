/** Every rule on what a snapshot file keeps and drops. The manual's "What is written, and when" says the same in words. */

import { canonical } from "../core/json.js";
import { plural } from "../core/text.js";
import type { StoredCall } from "./format/file.js";
import { isSameFingerprint } from "./format/fingerprint.js";

export type Keeps = (call: StoredCall) => boolean;

export interface Run {
  /** The calls that the run made or replayed, in order. */
  used: StoredCall[];
  /** It ran to its end, and every call that it needed was served. */
  isWhole: boolean;
}

export const sampleOf = ({ request }: Pick<StoredCall, "request">): number => Number(request.sample ?? 1);

/** The first answer, from which the rest of a case's calls follow. */
export const openingOf = (calls: StoredCall[]): StoredCall | undefined => calls.find(({ kind }) => kind === "answer");

/** A verdict on a reply under `rejects`, which says nothing of the reply that the model gave. */
export const isOfReject = ({ request }: StoredCall): boolean => request.reject !== undefined;

const inUse = (call: StoredCall): StoredCall => (call.isUnused ? { ...call, isUnused: undefined } : call);
export const callsInUse = (calls: StoredCall[]): StoredCall[] => calls.filter(({ isUnused }) => !isUnused);

/** For each older call, the newer one that answers the same request. A request that was made twice has two calls. */
function pairs(older: StoredCall[], newer: StoredCall[]): Map<StoredCall, StoredCall> {
  const left = new Map<string, StoredCall[]>();
  for (const call of new Set(newer)) left.set(call.key, [...(left.get(call.key) ?? []), call]);
  const paired = new Map<StoredCall, StoredCall>();
  for (const call of older) {
    const alike = left.get(call.key) ?? [];
    const index = alike.findIndex((each) => isSameFingerprint(call.fingerprint, each.fingerprint));
    for (const taken of index === -1 ? [] : alike.splice(index, 1)) paired.set(call, taken);
  }
  return paired;
}

/** Each newer call takes the place of the older one that answers its request. Those that replace none go last. */
export function overlay(older: StoredCall[], newer: StoredCall[]): StoredCall[] {
  const paired = pairs(older, newer);
  return [...new Set([...older.map((call) => paired.get(call) ?? call), ...newer])];
}

/** All of `first`, and then the calls of `second` for the requests that `first` lacks. */
export function joined(first: StoredCall[], second: StoredCall[]): StoredCall[] {
  const paired = pairs(second, first);
  return [...first, ...second.filter((call) => !paired.has(call))];
}

export interface Recording extends Run {
  /** It asked again for a call that was stored, or found the file damaged. */
  isRenewal: boolean;
  /** Which of the calls that it did not make stay. Without this they all do. */
  keeps?: Keeps;
}

/** The file's calls after a run that made a live call, or undefined if the file stays as it is. */
export function afterRecording(stored: StoredCall[], run: Recording): StoredCall[] | undefined {
  const { isWhole, isRenewal, keeps } = run;
  const used = run.used.map(inUse);
  // A re-recording that fails leaves the old one whole: its later calls follow from its earlier replies.
  if (!isWhole && isRenewal) return undefined;
  // A case that is interrupted keeps what it paid for, and drops nothing.
  if (!isWhole || keeps === undefined) return overlay(stored, used);
  const usedKeys = new Set(used.map(({ key }) => key));
  return [...used, ...stored.filter((call) => !usedKeys.has(call.key) && keeps(call))];
}

export const givenUpNote = (calls: number): string =>
  `The earlier recording is kept as it was, so ${plural(calls, "new call")} of this run could not be kept.`;

/** Fewer samples or another judge leave out calls that a plain run makes. Another model has a file of its own. */
export const neededByPlainRun =
  ({ samples = Number.POSITIVE_INFINITY, judge }: { samples?: number; judge?: string }): Keeps =>
  (call) =>
    (judge !== undefined && call.kind === "verdict") || sampleOf(call) > samples;

/** What was recorded with the replies that a run used, for a run with more samples, another judge or its plain checks. */
function companionsOf(used: StoredCall[], files: StoredCall[][]): StoredCall[] {
  const opening = openingOf(used);
  const samples = used.reduce((most, call) => Math.max(most, sampleOf(call)), 1);
  const askedIn = ({ request }: StoredCall): string => canonical([request.criterion, request.sample]);
  const judgeOf = ({ request }: StoredCall): string => canonical([request.client, request.model]);
  const verdicts = used.filter(({ kind }) => kind === "verdict");
  const isOfOtherJudge = (call: StoredCall): boolean => {
    const judges = verdicts.filter((each) => askedIn(each) === askedIn(call)).map(judgeOf);
    return call.kind === "verdict" && judges.length > 0 && !judges.includes(judgeOf(call));
  };
  return (files.find((calls) => opening && calls.includes(opening)) ?? [])
    .filter(({ isUnused }) => isUnused === opening?.isUnused)
    .filter((call) => sampleOf(call) > samples || call.kind === "check" || isOfOtherJudge(call));
}

/**
 * The file's calls once it holds all that a replay took from other files. Nothing is dropped: what the case has stopped
 * asking for is marked. `own` is the file as the replay read it, and `stored` as it is now.
 */
export function afterBorrowing(stored: StoredCall[], run: Run, own: StoredCall[], lent: StoredCall[][]): StoredCall[] {
  const opening = openingOf(run.used);
  // It is not known what a replay that stopped early would have gone on to ask for.
  const besides = run.isWhole
    ? companionsOf(run.used, [own, ...lent])
    : [...(opening && !own.includes(opening) ? [] : callsInUse(own)), ...lent.flat()];
  const needed = joined(run.used, besides);
  const now = pairs(needed, stored);
  const taken = new Set(now.values());
  return [
    ...needed.map((call) => inUse(now.get(call) ?? call)),
    ...stored.filter((call) => !taken.has(call)).map((call) => ({ ...call, isUnused: true })),
  ];
}

/** Both sides of a merge, where `used` is what the case asks for. A second side that starts otherwise is outdated. */
export function afterMerging(first: StoredCall[], second: StoredCall[], used: StoredCall[]): StoredCall[] {
  const openings = [openingOf(used)?.key, openingOf(first)?.key];
  const isOutdated = !second.some(({ key }) => openings.includes(key));
  return joined(first, isOutdated ? second.map((call) => ({ ...call, isUnused: true })) : second);
}
