/** The runs of one case: on which models each of its variants runs, and which of them may share calls. */
import { modelLabel } from "../core/model.js";
import type { CaseEntry, Suite, Variant } from "./layers.js";
import type { CaseBuilder, Family, TestCase } from "./test-case.js";
import { mayRedefineTools, storedName } from "./variants.js";

export interface Run {
  builder: CaseBuilder;
  /** Undefined for the agent's own. */
  model: string | undefined;
}

/** The first of `--model`, the case, the variant and the suite that names any decides. */
function modelsOf(
  suite: Suite,
  variant: Variant | undefined,
  { settings }: CaseEntry,
  forced: string[],
): Run["model"][] {
  const ofSuite = settings.model || variant?.settings.model ? undefined : suite.settings.models;
  const listed = forced.length > 0 ? forced : (settings.models ?? ofSuite);
  return listed?.length ? listed : [undefined];
}

export const runsOf = (suite: Suite, builders: CaseBuilder[], entry: CaseEntry, forced: string[] = []): Run[] =>
  builders
    .filter(({ variant }) => !variant?.isWithoutSkill || entry.withoutSkill)
    .flatMap((builder) => modelsOf(suite, builder.variant, entry, forced).map((model) => ({ builder, model })));

export function familyOf(suite: Suite, entry: CaseEntry, runs: Run[], own: Run, built: TestCase): Family | undefined {
  const members = runs.filter(({ model }) => model === own.model);
  if (suite.variants.length === 0) return undefined;
  const { identity, order, samples } = built;
  const ownVariant = own.builder.variant;
  const files = members.map(({ builder: { variant } }) => ({
    identity: { ...identity, variant: storedName(suite, variant) },
    hasSameTools: variant === ownVariant || ![variant, ownVariant].some(mayRedefineTools),
  }));
  // The suite itself may have run on this variant's model, by `models` or `--model`.
  if (ownVariant?.settings.model && own.model === undefined)
    files.push({
      identity: { ...identity, variant: undefined, model: modelLabel(built.agent.model) },
      hasSameTools: !mayRedefineTools(ownVariant),
    });
  return {
    files,
    async build() {
      const cases: TestCase[] = [];
      for (const member of members) {
        const each = await member.builder
          .build(entry, { order, model: own.model, skip: undefined })
          .catch(() => undefined);
        if (each) cases.push({ ...each, samples, family: familyOf(suite, entry, runs, member, each) });
      }
      return cases;
    },
  };
}
