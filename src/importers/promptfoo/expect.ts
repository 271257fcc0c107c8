/** A test's assertions as `expect`, with their weights, metrics, sets and thresholds. */
import {
  asNumber,
  asObject,
  asObjects,
  asText,
  type Json,
  type JsonObject,
  stringifyJson,
  unlessEmpty,
} from "../../core/json.js";
import { type AssertionContext, bridgeCheck, checksOf, forBridge } from "./assertions.js";
import { listOf, type Obstacles, type Source, Unsupported } from "./source.js";

const weightOf = ({ weight }: JsonObject): number => asNumber(weight) ?? 1;
const isSet = ({ type }: JsonObject): boolean => type === "assert-set";

/** Several checks as one, so that they earn their weight together or not at all. */
const allOf = (checks: JsonObject[]): JsonObject[] =>
  checks.length === 1 ? checks : [{ not: { any: checks.map((check) => ({ not: check })) } }];

/** An entry may be a file, or a list that a reference stood for. */
async function assertionsIn(
  written: Json | undefined,
  source: Source,
  obstacles: Obstacles,
  depth = 0,
): Promise<JsonObject[]> {
  const read = await Promise.all(listOf(written).map((each) => obstacles.around(() => source.expand(each))));
  const assertions: JsonObject[] = [];
  for (const assertion of read.flatMap(listOf).map(asObject)) {
    for (const key of ["threshold", "weight"]) {
      const given = assertion[key] ?? 0;
      if (asNumber(given) === undefined)
        obstacles.reasons.add(`the ${key} ${stringifyJson(given)}, which is not a number`);
    }
    const isNested = isSet(assertion) && depth > 0;
    const assert =
      isSet(assertion) && !isNested ? await assertionsIn(assertion.assert, source, obstacles, 1) : undefined;
    if (isNested) obstacles.reasons.add("an assert-set inside another");
    else if (assert?.length === 0) obstacles.reasons.add("an assert-set with no assertions");
    else assertions.push(assert ? { ...assertion, assert } : assertion);
  }
  return assertions;
}

/** A set's members in its place, which share its weight by theirs. */
function membersOf(set: JsonObject): JsonObject[] {
  const members = asObjects(set.assert);
  const total = members.reduce((sum, member) => sum + weightOf(member), 0);
  return members.map((member) => ({
    metric: set.metric,
    ...member,
    share: total === 0 ? 0 : (weightOf(set) * weightOf(member)) / total,
  }));
}

async function gradedSet(set: JsonObject, context: AssertionContext): Promise<JsonObject> {
  const assert: JsonObject[] = [];
  for (const member of asObjects(set.assert)) {
    const bridged = await forBridge(member, context);
    if (bridged === undefined) throw new Unsupported(`${member.type} in an assert-set with a threshold`);
    context.source.noteIgnored("metric of a set's member", member.metric ? [asText(member.metric)] : []);
    assert.push({ ...bridged, weight: member.weight });
  }
  return bridgeCheck({ type: set.type, threshold: set.threshold, assert }, context);
}

async function itemsOf(assertion: JsonObject, context: AssertionContext, cannotFail: boolean): Promise<JsonObject[]> {
  const { share, ...plain } = assertion;
  const checks = isSet(plain) ? [await gradedSet(plain, context)] : await checksOf(plain, context);
  const metric = plain.metric === undefined ? undefined : context.wording.keep(String(plain.metric));
  if (context.isScored) {
    const weight = asNumber(share) ?? weightOf(plain);
    return allOf(checks).map((check) => ({ ...check, weight: weight === 1 ? undefined : weight, metric }));
  }
  // promptfoo spares an assertion with no weight, but not a set.
  if (cannotFail || (plain.weight === 0 && !isSet(plain))) {
    context.source.notes.add("A check with weight 0, or under threshold 0, always passes. It has no metric.");
    return [{ any: [...allOf(checks), { regex: "/^/" }], weight: 0 }];
  }
  const weight = asNumber(plain.weight);
  return checks.map((check) => ({ ...check, weight: weight && weight / checks.length, metric }));
}

export async function expectOf(
  given: Omit<AssertionContext, "isScored">,
  obstacles: Obstacles,
): Promise<{ expect: Json | undefined; minScore: number | undefined }> {
  const { test, source } = given;
  const written = await assertionsIn(test.assert, source, obstacles);
  const [first] = written;
  // A set that stands alone is its test.
  const threshold = asNumber(
    test.threshold ?? (first && written.length === 1 && isSet(first) ? first.threshold : undefined),
  );
  if (threshold !== undefined && !(threshold >= 0 && threshold <= 1)) {
    obstacles.reasons.add(`the threshold ${threshold}, which is not from 0 to 1`);
    return expectOf({ ...given, test: { ...test, threshold: 1 } }, obstacles);
  }
  const isScored = Boolean(threshold) && written.length > 0;
  if (isScored && written.some(({ type }) => /javascript|python/.test(asText(type))))
    source.notes.add("Under a threshold, a function's score outside 0 to 1 errors its check.");
  const context = { ...given, isScored };
  const assertions = written.flatMap((each) =>
    isSet(each) && (threshold !== undefined || each.threshold === undefined) ? membersOf(each) : [each],
  );
  if (isScored && assertions.every((each) => (each.share ?? each.weight) === 0))
    obstacles.reasons.add("a threshold over assertions that have no weight");
  const expect: JsonObject[] = [];
  for (const assertion of assertions)
    expect.push(...((await obstacles.around(() => itemsOf(assertion, context, threshold === 0))) ?? []));
  return { expect: unlessEmpty(expect), minScore: isScored ? threshold : undefined };
}
