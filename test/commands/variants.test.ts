import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { NO_KEY, SUITE, setUp, until } from "../support/project.js";

const suiteOf = (instructions, variants) => ({
  name: "hi",
  instructions,
  prompt: "Hi",
  expect: [{ contains: "Short" }],
  variants,
});
const TWO = { current: {}, short: { instructions: "Short" } };
const script = ({ system }) => system;

async function recorded(suite) {
  const project = await setUp({ script, suite });
  await project.box.cli("record");
  return project;
}

const sinceBase = async (box) => {
  const { cases, base } = await box.json("run --base HEAD");
  return [...cases.map((each) => each.sinceBase.kind), ...base.removed];
};

test.each([
  ["adding variants", suiteOf("Plain"), suiteOf("Plain", TWO), ["same", "added"]],
  ["naming the baseline", suiteOf("Plain"), suiteOf(undefined, { old: { instructions: "Plain" } }), ["same"]],
  ["renaming", suiteOf("Plain", TWO), suiteOf("Plain", { current: {}, brief: TWO.short }), ["same", "same"]],
  ["promoting", suiteOf("Plain", TWO), suiteOf("Short"), ["fixed"]],
])("--base pairs the runs across %s, before prune and after", async (_name, before, after, kinds) => {
  const { box } = await recorded(before);
  box.commit();
  box.write({ [SUITE]: after });
  expect(await sinceBase(box)).toEqual(kinds);
  await box.cli("prune");
  expect(await sinceBase(box)).toEqual(kinds);
});

test("--base names a variant that was removed", async () => {
  const { box } = await recorded(suiteOf("Plain", TWO));
  box.commit();
  box.write({ [SUITE]: suiteOf("Plain") });
  await box.cli("prune");
  expect(await sinceBase(box)).toEqual(["same", "a › hi [short]"]);
});

const outputs = async (box) => (await box.json("run --mode replay", NO_KEY)).cases.map(({ output }) => output);

test("drift and review take each variant by itself", async () => {
  const { box, standIn } = await recorded(suiteOf("Plain", TWO));
  standIn.script = ({ system }) => `${system} now`;
  expect((await box.cli("drift")).stdout).toMatch(/hi \[current\].*hi \[short\]/s);
  expect((await box.cli("review --accept -t [short]")).stdout).toBe("Accepted a › hi [short]\n");
  expect(await outputs(box)).toEqual(["Plain", "Short now"]);
  expect((await box.cli("review --accept")).stdout).toBe("Accepted a › hi [current]\n");
  expect(await outputs(box)).toEqual(["Plain now", "Short now"]);
});

test.each([
  ["review --accept -t [current]", ["Short now", "Plain"]],
  ["review --accept", ["Short now", "Plain now"]],
])("%s keeps what another variant was borrowing", async (command, expected) => {
  const { box, standIn } = await recorded(suiteOf("Plain", TWO));
  box.write({ [SUITE]: suiteOf("Short", { current: {}, short: { instructions: "Plain" } }) });
  standIn.script = ({ system }) => `${system} now`;
  await box.cli("drift");
  expect((await box.cli(command)).code).toBe(0);
  expect(await outputs(box)).toEqual(expected);
});

test("the history tells variants apart, also in a database from before them", async () => {
  const { box } = await recorded(suiteOf("Plain"));
  new Sqlite(box.path(".llmtest/history.db")).exec("ALTER TABLE results DROP variant; PRAGMA user_version = 1").close();
  box.write({ [SUITE]: suiteOf("Plain", TWO) });
  await box.cli("run");
  await box.cli("run");
  const { cases } = JSON.parse((await box.cli("history hi --json")).stdout);
  expect(cases.map(({ variant, statuses, isFlaky }) => [variant, statuses, isFlaky])).toEqual([
    [undefined, ["failed"], false],
    ["current", ["failed", "failed"], false],
    ["short", ["passed", "passed"], false],
  ]);
  expect((await box.cli("history short")).stdout).toContain("a › hi [short]");
});

test("--watch runs an edited variant beside the others", async () => {
  const { box } = await recorded(suiteOf("Plain", TWO));
  const watching = box.start("run --watch --mode auto");
  const rounds = () => watching.stderr.split("Watching").length - 1;
  await until(() => rounds() === 1);
  box.edit(SUITE, "instructions: Short", "instructions: Shorter");
  await until(() => rounds() === 2);
  expect(watching.stdout).toContain("1 replayed, 1 live");
});

test("drift calls a known failure that passes now fixed", async () => {
  let reply = "wrong";
  const suite = { prompt: "Hi", knownFailure: "It is wrong.", expect: [{ contains: "right" }] };
  const { box } = await setUp({ script: () => reply, suite });
  await box.cli("record");
  reply = "right";
  const { code, stdout } = await box.cli("drift --json");
  expect([code, JSON.parse(stdout).cases[0].drift]).toEqual([0, "fixed"]);
});
