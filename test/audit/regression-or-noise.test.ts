import { expect, test } from "vitest";
import { NO_KEY, SUITE, setUp } from "../support/project.js";

/** Each question gets its replies in turn, and then the last for ever. */
const replying =
  (replies) =>
  ({ question }) =>
    replies[question].length > 1 ? replies[question].shift() : replies[question][0];
const suiteOf = (names, more) => ({
  expect: [{ equals: "good" }],
  cases: names.map((name) => ({ name, prompt: name })),
  ...more,
});

async function recorded(names, more) {
  const made = await setUp({ script: "good", suite: suiteOf(names, more) });
  await made.box.cli("record");
  made.box.commit();
  return made;
}

test("drift tells a flaky case from a regressed one, and --confirm 0 does not ask", async () => {
  const { box, standIn } = await recorded(["flaky", "dead"]);
  const drift = async (args) => {
    standIn.script = replying({ flaky: ["bad", "good"], dead: ["bad"] });
    const { code, stdout } = await box.cli(`drift --json ${args}`.trim());
    return [code, ...JSON.parse(stdout).cases.map(({ drift, calls }) => `${drift} ${calls.live}`)];
  };
  expect(await drift("--confirm 0")).toEqual([1, "regressed 1", "regressed 1"]);
  expect(await drift("")).toEqual([1, "flaky 3", "regressed 4"]);
  expect((await box.cli("review")).stdout).toContain("1 change pending");
  expect(await drift("-t flaky")).toEqual([0, "flaky 3"]);
  standIn.script = replying({ flaky: ["bad", { status: 400, body: {} }] });
  expect((await box.cli("drift -t flaky")).code).toBe(1);
});

test("drift says when too many cases are flaky for luck", async () => {
  const names = [..."abcdefg"];
  const { box, standIn } = await recorded(names);
  standIn.script = replying(Object.fromEntries(names.map((name) => [name, ["bad", "good"]])));
  expect((await box.cli("drift")).stdout).toContain("7 cases failed on the first try and 0 were fixed");
});

test("record --base --confirm leaves the first recording in place, and replays", async () => {
  const { box, standIn } = await recorded(["flaky", "dead"]);
  box.write({ [SUITE]: suiteOf(["flaky", "dead"], { instructions: "New." }) });
  standIn.script = replying({ flaky: ["bad", "good"], dead: ["bad"] });
  const outcomeOf = ({ code, base, cases }) => [
    code,
    base.broken,
    cases.map(({ output, confirmation }) => [output, confirmation.isFlaky]),
  ];
  const expected = [
    1,
    1,
    [
      ["bad", true],
      ["bad", false],
    ],
  ];
  expect(outcomeOf(await box.json("record --base HEAD --confirm 4"))).toEqual(expected);
  expect(outcomeOf(await box.json("run --mode replay --base HEAD --confirm 4", NO_KEY))).toEqual(expected);
  expect([(await box.cli("run --base HEAD --confirm 4 -t flaky")).code, (await box.cli("run -t flaky")).code]).toEqual([
    0, 1,
  ]);
  expect((await box.cli("record --confirm 4")).code).toBe(2);
  standIn.script = () => "worse";
  await box.cli("record --force");
  expect((await box.cli("record --base HEAD --confirm 4 -t flaky")).code).toBe(1);
});

test("--max-drop passes only what is shown, and a merge of shards decides as a whole run does", async () => {
  const { box } = await recorded(Array.from({ length: 20 }, (_unused, index) => `q${index}`));
  const models = "--model main:small --model main:cheap";
  const narrow = await box.cli(`run ${models} --max-drop 5`);
  expect(narrow).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("main:cheap is not shown to be at most 5 points worse than main:small"),
  });
  expect(narrow.stdout).toContain("could only have shown a change of 18 points or more");
  expect((await box.cli(`run ${models} --max-drop 5 --reporter junit`)).stdout).toContain('failures="1"');
  for (const [args, code] of [
    [`${models} --max-drop 13`, 0],
    ["--base HEAD --max-drop 13", 0],
    ["--base HEAD --max-drop 12", 1],
    ["--max-drop 50", 2],
    ["--model main:small --max-drop 50", 1],
  ])
    expect((await box.cli(`run ${args}`)).code, args).toBe(code);
  for (const [points, code] of [
    [13, 0],
    [12, 1],
  ]) {
    for (const shard of [1, 2])
      expect(
        (await box.cli(`run ${models} --max-drop ${points} --shard ${shard}/2 --reporter json=${shard}.json`)).code,
      ).toBe(0);
    expect((await box.cli("merge 1.json 2.json")).code).toBe(code);
  }
});

test("recording only the failures again is said at once and beside the gate, until the whole suite is recorded again", async () => {
  const { box, standIn } = await setUp({
    script: replying({ a: ["good"], b: ["bad", "good"] }),
    suite: suiteOf(["a", "b"], { gate: { passRate: 0.9 } }),
  });
  await box.cli("record");
  expect((await box.json("record --force --failed")).notes).toEqual([
    expect.stringContaining("flatters the pass rate"),
  ]);
  expect((await box.cli("run", NO_KEY)).stdout).toContain(
    "That flatters the suite: 1 case failed, and passed only when recorded again.",
  );
  await box.cli("record --force");
  expect([(await box.json()).gates[0].retried, standIn.count]).toEqual([undefined, 5]);
});
