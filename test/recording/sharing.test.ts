import { mkdirSync, rmdirSync, utimesSync } from "node:fs";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { Session } from "../../src/index.js";
import { afterRecording } from "../../src/recording/keep.js";
import { inTurn, SUITE, setUp, until, verdict } from "../support/project.js";

const open = (box, options) => new Session({ cwd: box.root, env: box.env, onWarning() {}, ...options });

test.each([
  [{ isWhole: true }, "new b"],
  [{ isWhole: true, keeps: ({ key }) => key === "c" }, "new b c"],
  [{ isWhole: true, isRenewal: true }, "new b"],
  [{ isWhole: true, keeps: undefined }, "a b c new"],
  [{ isWhole: false }, "a b c new"],
  [{ isWhole: false, isRenewal: true }, undefined],
])("after a run that is %o, the file holds %s", (run, kept) => {
  const calls = (keys) => keys.split(" ").map((key) => ({ key }));
  const whole = { used: calls("new b"), isRenewal: false, keeps: () => false, ...run };
  expect(afterRecording(calls("a b c"), whole)).toEqual(kept && calls(kept));
});

test("a call is saved after its session was closed, and one under way is waited for", async () => {
  const { box } = await setUp({ script: () => sleep(100, "Hi") });
  const session = open(box);
  const model = session.model();
  await model.reply("a");
  await session.close();
  for await (const _piece of model.stream("b"));
  const unawaited = model.reply("c");
  await session.close();
  expect([box.calls().length, (await unawaited).text]).toEqual([3, "Hi"]);
});

test("a session remembers a call that got no reply, unless a retry did", async () => {
  const { box } = await setUp({ script: inTurn({ status: 500, body: {} }, "Hi") });
  const warnings = [];
  const replaying = open(box, { mode: "replay", onWarning: (text) => warnings.push(text) });
  await replaying.ask("Hi", "yesNo").catch(() => false);
  await replaying.close();
  expect(warnings).toEqual([expect.stringMatching(/^A call got no reply/)]);
  await expect(replaying.close({ strict: true })).rejects.toThrow("Nothing is recorded");
  const retrying = open(box);
  await retrying
    .model()
    .reply("Hi")
    .catch(() => retrying.model().reply("Hi"));
  await expect(retrying.close({ strict: true })).resolves.toBeUndefined();
});

test("the library's judge sees what a turn or a reply drew on", async () => {
  const asking = inTurn({ toolCalls: [{ name: "refund", arguments: { order: 6 } }] }, "Done.");
  const { box, standIn } = await setUp({ script: ({ isJudge }) => (isJudge ? verdict(true) : asking()) });
  const session = open(box, { tools: { refund: { returns: "Refunded six" } } });
  const chat = await session.agent({ instructions: "Be fair.", tools: ["refund"] });
  await session.judge(await chat.send("Refund order 5"), "The right one?");
  for (const part of ["Be fair.", "Refund order 5", '{"order":6}', "Refunded six"])
    expect(standIn.requests.at(-1).question).toContain(part);
  await session.judge(await session.model().reply("Greet me"), "As asked?");
  expect(standIn.requests.at(-1).question).toContain("Greet me");
  await session.close();
});

test("two sessions that record at once under one name both replay", async () => {
  let titles = 0;
  const script = async ({ question }) => {
    if (question !== "A title?") return `On: ${question}`;
    const title = `Title ${++titles}`;
    await until(() => titles === 2);
    return title;
  };
  const { box } = await setUp({ script });
  async function converse(who, mode) {
    const session = open(box, { mode });
    const { text } = await session.model().reply("A title?");
    const said = (await session.model().reply(`${who} asks about ${text}`)).text;
    await session.close({ dropUnused: false, strict: true });
    return said;
  }
  const live = await Promise.all(["A", "B"].map((who) => converse(who, "auto")));
  expect([await converse("A", "replay"), await converse("B", "replay")]).toEqual(live);
  expect(box.calls()).toHaveLength(4);
});

test("dropping unused calls keeps those that another process added meanwhile", async () => {
  const { box } = await setUp();
  const [first, second] = [open(box), open(box)];
  await first.model().reply("a");
  await second.model().reply("b");
  await Promise.all([first.close({ dropUnused: true }), second.close()]);
  expect(box.calls()).toHaveLength(2);
});

test("a lock is waited for as long as it is held, and taken over only once it is abandoned", async () => {
  const { box, standIn } = await setUp();
  const session = open(box);
  await session.model().reply("a");
  const lock = box.path(`.llmtest/tmp/${basename(Object.keys(box.snapshots())[0])}.lock`);
  mkdirSync(lock);
  const saving = session.model().reply("b");
  await until(() => standIn.count === 2);
  await sleep(3500);
  expect(box.calls()).toHaveLength(1);
  rmdirSync(lock);
  await saving;
  mkdirSync(lock);
  utimesSync(lock, 0, 0);
  await session.model().reply("c");
  await session.close();
  expect(box.calls()).toHaveLength(3);
});

test("cases that asked the same each keep their own reply and verdict when one gets a name", async () => {
  const cases = (name) => [
    { prompt: "Hi", expect: [{ judge: "Kind?" }] },
    { name, prompt: "Hi", expect: [{ judge: "Brief?" }] },
    { prompt: "Ho" },
    { name: name && "other", prompt: "Ho" },
  ];
  const script = ({ isJudge, number }) => (isJudge ? verdict(true) : `Reply ${number}`);
  const { box } = await setUp({ script, suite: { cases: cases() } });
  const outputs = async (args) => (await box.json(args)).cases.map(({ status, output }) => [status, output]);
  const recorded = await outputs("record");
  box.write({ [SUITE]: { cases: cases("second") } });
  expect(await outputs("run --mode replay")).toEqual(recorded);
  await box.cli("prune");
  expect([await outputs("run --mode replay"), Object.keys(box.snapshots()).length]).toEqual([recorded, 4]);
});

const APP = `const asking = fetch(process.env.OPENAI_BASE_URL + "/chat/completions", {
    method: "POST", body: JSON.stringify({ model: "m", messages: [{ role: "user", content: process.argv[2] }] }) });
  if (process.argv[2] === "leave") setTimeout(() => process.exit(0), 1000); else await asking;
  process.exitCode = Number(process.argv[3] ?? 0);`;
const proxy = (box, flags, ...args) => box.cli(["proxy", ...flags, "--", process.execPath, "app.mjs", ...args]);

test("proxy --prune drops what a whole, passing run did not make", async () => {
  const { box } = await setUp({ files: { "app.mjs": APP } });
  for (const prompt of ["old", "new"]) await proxy(box, [], prompt);
  expect([(await proxy(box, ["--prune"], "new", "3")).code, box.calls().length]).toEqual([3, 2]);
  expect([(await proxy(box, ["--prune", "--mode", "replay"], "new")).code, box.calls().length]).toEqual([2, 2]);
  expect([(await proxy(box, ["--prune"], "new")).code, box.calls().length]).toEqual([0, 1]);
  expect((await proxy(box, ["--mode", "replay"], "new")).code).toBe(0);
});

test("the proxy fails a program that swallows a provider's error, and saves a call that it left behind", async () => {
  const { box, standIn } = await setUp({ script: { status: 500, body: {} }, files: { "app.mjs": APP } });
  expect((await proxy(box, [], "a")).code).toBe(1);
  standIn.script = () => sleep(2000, "Late");
  expect([(await proxy(box, [], "leave")).code, box.calls().length]).toEqual([0, 1]);
});
