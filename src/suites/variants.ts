/** A variant is its suite as it would be with some keys replaced. So moving those keys into the suite changes no request. */
import { UserError } from "../core/errors.js";
import { plural, suggest } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { keysAsWritten, unspell } from "../formats/spelled.js";
import type { Layer, Suite, Variant } from "./layers.js";
import {
  ASKING_KEYS,
  type CaseSettings,
  PROMPT_KEYS,
  VARIANT_KEYS,
  type VariantKey,
  variantShape,
} from "./settings.js";

export function readVariants(written: Record<string, unknown>, place: Place): Variant[] {
  const names = keysAsWritten(written);
  // The TOML parser puts numbers first, whatever was written.
  if (names.some((name) => /^\d+$/.test(name))) names.sort((a, b) => place.at(a).line - place.at(b).line);
  const variants = names.map((name): Variant => {
    const at = place.at(name);
    if (name.trim() === "") throw at.error("A variant has no name.", "Give it one.");
    const given = unspell(written[name], "value") === null ? {} : written[name];
    const { compareOnly = false, ...settings } = at.parse(variantShape, given);
    return { name, isCompareOnly: compareOnly, settings, place: at };
  });
  if (variants.length === 0)
    throw place.error("No variant is given.", "Add one, such as current: {}, or remove variants:.");
  if (variants.every(({ isCompareOnly }) => isCompareOnly))
    throw place.error(
      "Every variant is compareOnly, so no check could fail.",
      "Remove compareOnly from the variant that you ship.",
    );
  return variants;
}

const keysOf = ({ settings }: Layer): VariantKey[] => VARIANT_KEYS.filter((key) => settings[key] !== undefined);

export const hasPrompt = ({ settings }: Layer): boolean => PROMPT_KEYS.some((key) => settings[key] !== undefined);

/** PART OF THE SNAPSHOT FORMAT. The first variant that changes nothing is the suite itself, and keeps the suite's files. */
export function storedName({ variants }: Suite, variant: Variant | undefined): string | undefined {
  return variant === variants.find((each) => keysOf(each).length === 0) ? undefined : variant?.name;
}

/** A suite without variants runs once, as itself. */
export const variantsOf = ({ variants }: Suite): (Variant | undefined)[] =>
  variants.length > 0 ? variants : [undefined];

/** Two definitions of one tool can look the same to the model, and still give different results. */
export const mayRedefineTools = (variant: Variant | undefined): boolean =>
  Boolean(variant?.settings.tools?.defined.length || variant?.settings.use);

/** What lies under a case. A variant's list of tools also chooses among those that the suite defines. */
export function layersOf(suite: Suite, variant: Variant | undefined): Layer[] {
  if (variant === undefined) return [suite];
  const { tools } = variant.settings;
  const listed = tools?.names;
  if (!tools || !listed) return [suite, variant];
  const defined = (suite.settings.tools?.defined ?? []).filter(([name]) => listed.includes(name));
  const names = listed.filter((name) => !defined.some(([each]) => each === name));
  return [
    { place: suite.place, settings: { ...suite.settings, tools: { names: undefined, defined } } },
    { place: variant.place, settings: { ...variant.settings, tools: { ...tools, names } } },
  ];
}

/** Whether a case's own settings leave nothing of what a variant says under this key. */
function hides(own: CaseSettings, { settings }: Variant, key: VariantKey): boolean {
  if (PROMPT_KEYS.some((each) => each === key)) return ASKING_KEYS.some((each) => own[each] !== undefined);
  if (key === "model") return (own.model ?? own.models ?? own.options?.model) !== undefined;
  if (key === "options") return Object.keys(settings.options ?? {}).every((option) => option in (own.options ?? {}));
  if (key === "tools") return own.tools?.names !== undefined && settings.tools?.defined.length === 0;
  return own[key] !== undefined;
}

/** A case's own keys win, which would pass for a tie between the variants. */
export function reportHiddenKeys({ variants, cases, settings: ofSuite }: Suite, warn: (message: string) => void): void {
  for (const variant of variants.filter(({ isWithoutSkill }) => !isWithoutSkill)) {
    if (variant.settings.agent && variant.settings.instructions === undefined && ofSuite.instructions !== undefined)
      warn(
        `${variant.place.at("agent").where}: The suite's instructions replace those of this variant's agent. Move them into the variants that they are for.`,
      );
    const hidden = keysOf(variant).map((key) => ({
      key,
      by: cases.filter(({ settings }) => hides(settings, variant, key)),
    }));
    for (const { key, by } of hidden) {
      const [first] = by;
      if (first === undefined) continue;
      const place = variant.place.at(key);
      const what = `The ${key} of the variant "${variant.name}" does nothing for ${by.length} of ${plural(cases.length, "case")}: a case's own setting wins, as at ${first.place.where}.`;
      const next = "Give the cases vars instead, and use the vars in the suite and its variants.";
      if (hidden.every((each) => each.by.length === cases.length)) throw place.error(what, next);
      warn(`${place.where}: ${what} ${next}`);
    }
  }
}

export function refuseUnknownVariants(suites: Suite[], wanted: string[]): void {
  const known = [...new Set(suites.flatMap(({ variants }) => variants.map(({ name }) => name)))];
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new UserError({ what: `Unknown variant "${unknown}".`, next: suggest(unknown, known, "variants") });
}
