import { expect, test } from "vitest";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";
import { hasTmux, terminal } from "../support/terminal.js";

const BEFORE = { same: "good", reworded: "good enough", regressed: "good", fixed: "bad" };
const AFTER = { same: "good", reworded: "good indeed", regressed: "bad", fixed: "good" };
const answering =
  (replies) =>
  ({ isJudge, question, system }) =>
    !isJudge
      ? replies[question]
      : system.includes("two outputs")
        ? JSON.stringify({ reasoning: "Kinder.", winner: /<output_a>\nbad/.test(question) ? "b" : "a" })
        : verdict(question.includes("<reply>\ngood"));

async function drifted() {
  const { box, standIn } = await setUp({
    script: answering(BEFORE),
    suite: { expect: [{ judge: "Good?" }], cases: Object.keys(BEFORE).map((name) => ({ name, prompt: name })) },
  });
  await box.cli("record");
  standIn.script = answering(AFTER);
  return { box, standIn, recorded: box.snapshots() };
}

test("record, a changed provider, drift, reject, drift, accept, and a keyless replay", async () => {
  const { box, standIn, recorded } = await drifted();
  const { code, stdout } = await box.cli("drift --json");
  expect([code, JSON.parse(stdout).cases.map(({ drift }) => drift)]).toEqual([1, Object.keys(BEFORE)]);
  expect((await box.cli("review")).stdout).toContain("good [-enough-]{+indeed+}");
  expect((await box.cli("review --reject")).stdout.match(/Rejected/g)).toHaveLength(3);
  expect([(await box.cli("review --accept")).stdout, box.snapshots()]).toEqual([
    expect.stringContaining("Nothing is pending"),
    recorded,
  ]);

  expect((await box.cli("drift")).stdout).toMatch(/1 same, 1 reworded, 1 regressed, 1 fixed[\s\S]*3 changes pending/);
  expect((await box.cli("review --accept")).code).toBe(0);
  standIn.stop();
  const replayed = await box.json("run", NO_KEY);
  expect([replayed.cases.map(({ output }) => output), replayed.statuses]).toEqual([
    Object.values(AFTER),
    ["passed", "passed", "failed", "passed"],
  ]);
});

test("drift exits 0 without regressions, 1 on errors, and 2 without a key", async () => {
  const { box, standIn } = await drifted();
  expect((await box.cli("drift -t reworded")).code).toBe(0);
  expect((await box.cli("drift", NO_KEY)).code).toBe(2);
  standIn.count = 0;
  expect([(await box.cli("drift -t same --budget 0")).code, standIn.count]).toEqual([1, 0]);
});

test("a pending change whose case or snapshot has changed is refused", async () => {
  const { box } = await drifted();
  await box.cli("drift");
  await box.cli("record --force -t fixed");
  box.edit(SUITE, "prompt: regressed", "prompt: edited");
  const { code, stdout, stderr } = await box.cli("review --accept");
  expect([code, stdout]).toEqual([1, "Accepted a › reworded\n"]);
  expect(stderr).toMatch(
    /"regressed" is refused: its case has changed[\s\S]*"fixed" is refused: its snapshot has changed/,
  );
});

test("--compare judges new against recorded in both orders", async () => {
  const { box, recorded } = await drifted();
  const { cases } = JSON.parse((await box.cli("drift --compare --json")).stdout);
  expect(cases.map(({ comparison }) => comparison?.outcome)).toEqual([undefined, "tie", "worse", "better"]);
  expect(box.snapshots()).toEqual(recorded);
});

test.skipIf(!hasTmux)("review starts with regressions, decides with one key, and undoes", async () => {
  const { box } = await drifted();
  await box.cli("drift");
  const screen = terminal(box, "review");
  expect(await screen.sees("1 of 3")).toMatch(/regressed +a › regressed[\s\S]*judge +passed → failed/);
  for (const [key, next] of [
    ["a", "2 of 3"],
    ["u", "1 of 3"],
    ["r", "2 of 3"],
    ["w", "3 of 3"],
    ["u", "w accept 1 rewording"],
    ["a", "3 of 3"],
    ["s", "Done: 1 to accept, 1 to reject"],
    ["q", "1 accepted, 1 rejected, 1 still pending"],
  ]) {
    screen.press(key);
    await screen.sees(next);
  }
  expect((await box.json("run", NO_KEY)).cases.map(({ output }) => output)).toEqual([
    "good",
    "good enough",
    "good",
    "good",
  ]);
});

test.skipIf(!hasTmux)("Ctrl-C in a review saves no decision", async () => {
  const { box, recorded } = await drifted();
  await box.cli("drift");
  const screen = terminal(box, "review");
  await screen.sees("1 of 3");
  screen.press("a");
  await screen.sees("2 of 3");
  screen.press("C-c");
  await screen.sees("exit code 130");
  expect(box.snapshots()).toEqual(recorded);
});

test("accepting a drift under another judge keeps the usual judge's verdict", async () => {
  const { box, standIn } = await drifted();
  standIn.script = ({ isJudge }) => (isJudge ? verdict(true, "Fine.", 0.5) : "good");
  await box.cli("drift -t same --judge main:other");
  expect((await box.cli("review --accept")).stdout).toContain("Accepted");
  expect((await box.json("run -t same --mode replay")).statuses).toEqual(["passed"]);
});
