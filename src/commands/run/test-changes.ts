/** A red run is usually made green by changing its tests, which a comparison of replies cannot show. */
import { canonical, toJson } from "../../core/json.js";
import { clip, plural } from "../../core/text.js";
import { gateMinimum, MEASURE_NAMES } from "../../report/words.js";
import { MEASURES } from "../../suites/gate.js";
import type { CaseEntry, Suite } from "../../suites/layers.js";

const MOST_NAMED = 3;

export function writtenChecks({ settings }: Suite, { settings: own }: CaseEntry): unknown[] {
  const ofTurns = (own.turns ?? settings.turns ?? []).flatMap(({ expect = [] }) => expect);
  return [...(settings.expect ?? []), ...ofTurns, ...(own.expect ?? [])];
}

/** The case's vars, as those that its checks' templates name and the others. */
function varsOf(suite: Suite, entry: CaseEntry): Record<"checked" | "asked", unknown[]> {
  const templates = (JSON.stringify(writtenChecks(suite, entry)).match(/\{[{%].*?[%}]\}/g) ?? []).join(" ");
  const words = new Set(templates.split(/[^\p{L}\p{N}_-]+/u));
  const isNamed = ([name]: [string, unknown]): boolean =>
    words.has(name) || (/[^\p{L}\p{N}_-]/u.test(name) && templates.includes(name));
  const vars = Object.entries({ ...suite.settings.vars, ...entry.settings.vars }).sort(([a], [b]) => (a < b ? -1 : 1));
  return { checked: vars.filter(isNamed), asked: vars.filter((each) => !isNamed(each)) };
}

function demandOf(suite: Suite, entry: CaseEntry): string {
  const { minScore, passRate = 1 } = { ...suite.settings, ...entry.settings };
  return canonical(
    toJson([
      writtenChecks(suite, entry),
      varsOf(suite, entry).checked,
      minScore,
      passRate,
      suite.settings.rejects,
      entry.settings.rejects,
    ]),
  );
}

function questionOf(suite: Suite, entry: CaseEntry): string {
  const { prompt, messages, turns } = entry.settings;
  return canonical(toJson([varsOf(suite, entry).asked, prompt, messages, turns?.map(({ message }) => message)]));
}

/** A row without a name is named after its cells or its number, so the question is the surer sign of the same case. */
export function pairsOf(before: Suite, after: Suite): [CaseEntry, CaseEntry][] {
  const keyings = [
    (suite: Suite, entry: CaseEntry): string => entry.name + questionOf(suite, entry),
    questionOf,
    (_suite: Suite, entry: CaseEntry): string => entry.name,
  ];
  const [left, partners] = [new Set(before.cases), new Map<CaseEntry, CaseEntry>()];
  for (const keyOf of keyings) {
    const byKey = new Map([...left].map((entry) => [keyOf(before, entry), entry]));
    for (const entry of after.cases) {
      const old = partners.has(entry) ? undefined : byKey.get(keyOf(after, entry));
      if (old && left.delete(old)) partners.set(entry, old);
    }
  }
  return [...partners].map(([entry, old]) => [old, entry]);
}

function gateSentences({ settings: { gate: before } }: Suite, { name, settings: { gate } }: Suite): string[] {
  return MEASURES.flatMap((measure) => {
    const [then, now] = [before?.[measure], gate?.[measure]];
    const subject = `The ${MEASURE_NAMES[measure]} gate of ${name}`;
    if (now === undefined) return then !== undefined && gate ? `${subject} was removed.` : [];
    if (then !== undefined)
      return now < then
        ? `${subject} was lowered from ${gateMinimum(measure, then)} to ${gateMinimum(measure, now)}.`
        : [];
    return before || now === 1
      ? []
      : `${subject} is new: ${gateMinimum(measure, now)} is enough, where every case had to pass.`;
  });
}

/** What makes a suite demand less or something else than before. `hasChangedFile` tells of the files that a case's checks read. */
export function testChanges(before: Suite, after: Suite, hasChangedFile: (name: string) => boolean): string[] {
  const pairs = pairsOf(before, after);
  const kept = new Set(pairs.map(([old]) => old));
  const listing = (what: string, entries: CaseEntry[]): string[] => {
    const names = entries.map(({ name }) => `"${clip(name, 60)}"`);
    const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
    const named = `${names.slice(0, MOST_NAMED).join(", ")}${more}`;
    return names.length > 0 ? [`${what} ${plural(names.length, "case")} of ${after.name}: ${named}.`] : [];
  };
  const sentence = (what: string, isSo: (old: CaseEntry, entry: CaseEntry) => boolean): string[] =>
    listing(
      what,
      pairs.filter(([old, entry]) => isSo(old, entry)).map(([, entry]) => entry),
    );
  const samplesOf = (suite: Suite, { settings }: CaseEntry): number => settings.samples ?? suite.settings.samples ?? 1;
  const dropped = before.variants.filter(
    ({ name, isCompareOnly }) =>
      !isCompareOnly && after.variants.length > 0 && !after.variants.some((each) => each.name === name),
  );
  const marked = (key: "skip" | "knownFailure"): string[] =>
    sentence(
      `${key} was added to`,
      (old, entry) =>
        !(old.settings[key] ?? before.settings[key]) && Boolean(entry.settings[key] ?? after.settings[key]),
    );
  const freed = after.variants.filter(
    ({ name, isCompareOnly }) =>
      isCompareOnly && before.variants.some((old) => old.name === name && !old.isCompareOnly),
  );
  const isJudgedAlike = canonical(toJson([before.settings.judge])) === canonical(toJson([after.settings.judge]));
  return [
    ...sentence(
      "The checks changed in",
      (old, entry) => demandOf(before, old) !== demandOf(after, entry) || hasChangedFile(entry.name),
    ),
    ...gateSentences(before, after),
    ...listing(
      "This change deletes",
      before.cases.filter((entry) => !kept.has(entry)),
    ),
    ...sentence("samples was lowered in", (old, entry) => samplesOf(after, entry) < samplesOf(before, old)),
    ...dropped.map(({ name }) => `The variant "${name}" of ${after.name} was deleted.`),
    ...marked("skip"),
    ...marked("knownFailure"),
    ...freed.map(({ name }) => `compareOnly was added to the variant "${name}" of ${after.name}.`),
    ...(isJudgedAlike ? [] : [`The judge settings of ${after.name} changed.`]),
  ];
}
