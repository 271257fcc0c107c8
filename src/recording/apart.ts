/** PART OF THE SNAPSHOT FORMAT. What is stored about a case besides its own calls lies apart, under `_audit/`. */
import type { Identity } from "./format/file.js";

export const AUDIT_OWNER = "audit";
export const APART_KINDS = ["judges", "rules", "confirm", "retried"] as const;
export type ApartKind = (typeof APART_KINDS)[number];

export const apartFrom = (identity: Identity, kind: ApartKind): Identity => ({
  ...identity,
  owner: AUDIT_OWNER,
  suite: `${kind}/${identity.suite}`,
});

/** The other way round. Undefined for a file that is about no case, such as the finding on a judge. */
export function caseBehind({ owner, suite, ...rest }: Identity): { identity: Identity; kind: ApartKind } | undefined {
  const kind = APART_KINDS.find((each) => suite.startsWith(`${each}/`));
  return owner === AUDIT_OWNER && kind
    ? { identity: { ...rest, suite: suite.slice(kind.length + 1) }, kind }
    : undefined;
}
