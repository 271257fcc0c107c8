/** Finds the rules whose removal alone makes one case fail, in few tries: it removes many at once, and narrows down. */
import { sequentialRuling } from "../../scoring/statistics/noise.js";

/** Whether the case passes without these rules. Each `round` of the same rules is a fresh reply. */
export type PassesWithout<Rule> = (removed: Rule[], round: number) => Promise<boolean>;

export interface Search<Rule> {
  guarded: Rule[];
  /** Their removal seemed to fail the case, which then proved too flaky to tell. */
  doubtful: Rule[];
}

/** After a third false alarm the case is failing by itself, and more tries would only cost. */
const MOST_FALSE_ALARMS = 3;

/** The length of the shortest start of `rules` whose removal fails the case, given that removing them all does. */
async function shortestFailing<Rule>(rules: Rule[], passes: (removed: Rule[]) => Promise<boolean>): Promise<number> {
  let [passing, failing] = [0, rules.length];
  while (failing - passing > 1) {
    const middle = (passing + failing) >> 1;
    if (await passes(rules.slice(0, middle))) passing = middle;
    else failing = middle;
  }
  return failing;
}

/** The likeliest of `rules` come first. With `hasFavourite`, the first is worth a try by itself. */
export async function searchRules<Rule>(
  rules: Rule[],
  hasFavourite: boolean,
  passesWithout: PassesWithout<Rule>,
): Promise<Search<Rule>> {
  const suspects: Rule[] = [];
  const doubtful: Rule[] = [];
  let [left, falseAlarms, isNoisy, lastPassed] = [rules, 0, false, false];

  /** The try that raised the alarm is left out, as it was picked for failing. */
  async function confirm(rule: Rule): Promise<void> {
    const tries: boolean[] = [];
    let ruling: ReturnType<typeof sequentialRuling>;
    while (ruling === undefined) {
      tries.push(await passesWithout([rule], tries.length + 2));
      ruling = tries.length === 1 && tries[0] ? "fine" : sequentialRuling(tries);
    }
    isNoisy ||= tries.includes(true);
    if (ruling === "fine") falseAlarms++;
    else (ruling === "regressed" ? suspects : doubtful).push(rule);
  }

  const [favourite] = rules;
  if (hasFavourite && favourite !== undefined && rules.length > 1) {
    if (!(await passesWithout([favourite], 1))) await confirm(favourite);
    left = rules.slice(1);
  }
  while (left.length > 0 && falseAlarms < MOST_FALSE_ALARMS) {
    lastPassed = await passesWithout(left, 1);
    // The rules before the one that tips the case over could all go together, so none of them is needed alone.
    const length = lastPassed ? left.length : await shortestFailing(left, (removed) => passesWithout(removed, 1));
    const tipping = lastPassed ? undefined : left[length - 1];
    if (tipping !== undefined) await confirm(tipping);
    left = left.slice(length);
  }
  // The placebo: a case that fails with its prompt unchanged guards nothing.
  const placebos = suspects.length === 0 ? 0 : isNoisy ? 5 : lastPassed ? 1 : 2;
  const tries: boolean[] = [];
  while (tries.length < placebos && !tries.includes(false)) tries.push(await passesWithout([], tries.length + 2));
  while (tries.includes(false) && sequentialRuling(tries) === undefined)
    tries.push(await passesWithout([], tries.length + 2));
  const isSteady = !tries.includes(false) || sequentialRuling(tries) === "fine";
  return { guarded: isSteady ? suspects : [], doubtful: [...doubtful, ...left, ...(isSteady ? [] : suspects)] };
}
