// Measures the status page's figures for audits, through the CLI and HTTP. AUDIT_SEEDS=20 tries more seeds, and prints them.
import { expect, test } from "vitest";
import { setUp } from "../support/project.js";
import { seeded } from "../support/wire.js";
import { plantedNeeds, plantedProject } from "./planted.js";

const SEEDS = Array.from({ length: Number(process.env.AUDIT_SEEDS ?? 1) }, (_unused, index) => index + 1);
const LONG = 60_000 * (SEEDS.length + 1);
const sum = (list) => list.reduce((total, value) => total + value, 0);
const say = (text) => process.env.AUDIT_SEEDS && process.stderr.write(`${text}\n`);

test.each([16, 24])(
  "40 rules, of which %i are needed, and 30 cases that fail one time in twenty",
  { timeout: LONG },
  async (guarded) => {
    const runs = [];
    for (const seed of SEEDS) {
      const { needs, chosen, random } = plantedNeeds(seed, 40, 30, guarded);
      const { files, suite, reply } = plantedProject({ rules: 40, needs });
      const { box, standIn } = await setUp({ script: ({ system }) => reply(system), suite, files });
      await box.cli("record");
      standIn.script = ({ system }) => (random() < 0.05 ? "Oops" : reply(system ?? ""));
      const { audit } = await box.json("audit --rules");
      const found = audit.rules.filter(({ status }) => status === "guarded").map(({ line }) => line - 3);
      const right = found.filter((rule) => chosen.includes(rule)).length;
      runs.push({ replies: standIn.count - 30, right, wrong: found.length - right });
    }
    const [replies, right, wrong] = ["replies", "right", "wrong"].map((key) => runs.map((run) => run[key]));
    say(
      `${guarded} needed: ${sum(replies) / runs.length} replies (at most ${Math.max(...replies)}), ${sum(right)} of ${guarded * runs.length} found, ${sum(wrong)} wrongly`,
    );
    expect(sum(replies) / runs.length).toBeLessThanOrEqual(300);
    expect(sum(right)).toBeGreaterThan(0.8 * guarded * runs.length);
    expect(sum(wrong)).toBeLessThanOrEqual(runs.length / 10);
  },
);

test("drift on 50 cases that pass 95% of the time, and one that has stopped passing", { timeout: LONG }, async () => {
  const random = seeded(49_979_693);
  const cases = Array.from({ length: 51 }, (_unused, index) => ({ prompt: index < 50 ? `case ${index}` : "dead" }));
  const { box, standIn } = await setUp({
    script: "good",
    suite: { expect: [{ equals: "good" }], cases },
    client: { concurrency: 1 },
  });
  await box.cli("record");
  standIn.script = ({ question }) => (question !== "dead" && random() < 0.95 ? "good" : "bad");
  const runs = [];
  for (let run = 0; run < SEEDS.length * 5; run++) {
    const results = JSON.parse((await box.cli("drift --json")).stdout).cases;
    expect(results.pop().drift).toBe("regressed");
    const kinds = results.map(({ drift }) => drift);
    runs.push({
      extra: sum(results.map(({ calls }) => calls.live - 1)),
      isAlarm: kinds.includes("regressed"),
      hasFailure: kinds.some((kind) => kind !== "same"),
    });
  }
  const count = (key) => sum(runs.map((run) => Number(run[key])));
  say(
    `drift: ${count("isAlarm")} false alarms in ${runs.length} runs, ${count("hasFailure")} without confirming, ${count("extra") / runs.length} more calls a run`,
  );
  expect(count("isAlarm") / runs.length).toBeLessThan(0.05);
  expect(count("extra") / runs.length).toBeLessThan(12);
});
