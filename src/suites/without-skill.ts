/** What `--baseline` adds to a suite: a variant without the skill. */
import type { CaseEntry, Suite, Variant } from "./layers.js";

/** PART OF THE SNAPSHOT FORMAT. */
export const WITHOUT_SKILL = "without-skill";
export const WITH_SKILL = "with-skill";

/** The suite itself stays the first variant and changes nothing, so it keeps its snapshots. */
export function addWithoutSkill(suite: Suite): Suite {
  const { place, variants } = suite;
  if (variants.some(({ name }) => name === WITHOUT_SKILL)) return suite;
  const own: Variant[] =
    variants.length > 0 ? variants : [{ name: WITH_SKILL, isCompareOnly: false, settings: {}, place }];
  const inUse = own.find(({ isCompareOnly }) => !isCompareOnly)?.settings;
  const cases = suite.cases.map(
    (entry): CaseEntry =>
      !entry.withoutSkill && (entry.settings.skill ?? inUse?.skill ?? suite.settings.skill)
        ? { ...entry, withoutSkill: { ...entry.settings, skill: false } }
        : entry,
  );
  if (!cases.some(({ withoutSkill }) => withoutSkill)) return suite;
  const settings = { ...inUse, skill: false } as const;
  const withoutSkill = { name: WITHOUT_SKILL, isCompareOnly: true, isWithoutSkill: true, settings, place };
  return { ...suite, cases, variants: [...own, withoutSkill] };
}
