import { describe, expect, test } from "vitest";
import { CONFIG, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";
import { plantedNeeds, plantedProject } from "./planted.js";

const judged = (question) => question.split("<reply>").at(-1).split("</reply>")[0];
const sound = ({ isJudge, question }) => (isJudge ? verdict(judged(question).includes("Hello")) : "Hello there.");
const blind = ({ isJudge }) => (isJudge ? verdict(true) : "Hello there.");
const rows = (count, more) =>
  Array.from({ length: count }, (_unused, index) => ({ name: `row ${index}`, prompt: `question ${index}`, ...more }));
const own = (box) =>
  Object.entries(box.snapshots()).filter(([path]) => !path.includes("_audit") && !path.includes("_shared"));

test("a case is weak if its checks pass a reply that cannot be right, and that takes no call", async () => {
  const cases = [
    { name: "absence", prompt: "Hi", expect: [{ not: { contains: "refund" } }] },
    { name: "echo", prompt: "Say parcel", expect: [{ contains: "parcel" }] },
    { name: "unchecked", prompt: "Hi" },
    { name: "shown to catch", prompt: "Hi", expect: [{ not: { contains: "refund" } }], rejects: ["A refund."] },
    { name: "sound", prompt: "Hi", expect: [{ contains: "Hello" }] },
    {
      name: "tool",
      prompt: "Hi",
      tools: { find: { description: "Finds.", returns: 1 } },
      expect: [{ toolCalled: "find" }],
    },
    { name: "typed", prompt: "Hi", output: "number" },
    { name: "turns", turns: [{ user: "One", expect: [{ contains: "Hello" }] }, "Two"] },
  ];
  const { box, standIn } = await setUp({ suite: { cases } });
  const { code, audit } = await box.json("audit", NO_KEY);
  expect(audit.cases.filter(({ isWeak }) => isWeak).map(({ name }) => name)).toEqual(["absence", "echo", "unchecked"]);
  expect([code, audit.cases[1].passes, standIn.count, box.has(".llm-cache")]).toEqual([
    0,
    ["an echo of the prompt"],
    0,
    false,
  ]);
});

describe("judges", () => {
  const suite = { expect: [{ judge: "Kind?" }], cases: rows(8) };

  test("a blind one fails the audit and every later run, until it is changed or cleared", async () => {
    const { box, standIn } = await setUp({ script: blind, suite: { ...suite, gate: { passRate: 0.1 } } });
    expect((await box.json("record")).notes).toEqual([expect.stringContaining("main:large passed everything")]);
    expect(await box.json("audit")).toMatchObject({
      code: 1,
      audit: { judges: [{ model: "main:large", controls: 8, rejected: 0, isBlind: true }] },
    });
    expect((await box.json("audit --mode replay", NO_KEY)).audit.judges[0].isBlind).toBe(true);
    for (const reporter of ["plain", "markdown", "github", "junit", "html"])
      expect((await box.cli(`audit --reporter ${reporter}`)).stdout, reporter).toContain("is blind");
    expect((await box.cli("audit --reporter junit")).stdout).toContain('failures="1"');
    await box.cli("prune");
    expect(await box.json("run --mode replay", NO_KEY)).toMatchObject({ code: 1, summary: { errored: 8 } });
    expect((await box.cli("judge -c Kind? --text Hi")).stderr).toContain("passes known-bad replies too");
    expect((await box.cli("run --judge main:other")).code).toBe(0);
    standIn.script = () => ({ status: 400, body: {} });
    expect([(await box.cli("audit --mode live")).code, (await box.cli("run")).code]).toEqual([1, 1]);
    standIn.script = sound;
    expect(await box.json("audit --mode live")).toMatchObject({
      code: 0,
      audit: { judges: [{ rejected: 8, isBlind: false }] },
    });
    expect(await box.json("run --mode replay")).toMatchObject({ code: 0, notes: [] });
  });

  test("each judge of a panel is audited, as a run asks it, and a dry run counts the calls", async () => {
    const script = (request) => (request.body.model === "lax" ? blind(request) : sound(request));
    const { box, standIn } = await setUp({
      script,
      suite: {
        instructions: "Be a clerk.",
        prompt: "Hi",
        expect: [{ judge: { criterion: "Kind?", reference: "A greeting", models: ["main:large", "main:lax"] } }],
      },
    });
    const dry = await box.json("audit --dry-run");
    expect([dry.dryRun.verdicts, standIn.count, box.has(".llm-cache")]).toEqual([24, 0, false]);
    expect((await box.json("audit")).audit.judges.map(({ controls, isBlind }) => [controls, isBlind])).toEqual([
      [6, false],
      [6, true],
    ]);
    expect(standIn.requests[0].question).toMatch(/Be a clerk[\s\S]*Vorp/);
    expect(standIn.requests[0].question).toContain("A greeting");
  });

  test("criteria that any reply meets make their cases weak, and not their judge blind", async () => {
    const script = (request) => (request.question.includes("no emoji") ? verdict(true) : sound(request));
    const { box } = await setUp({ script, suite: { expect: [{ judge: "Has no emoji" }], cases: rows(2) } });
    expect(await box.json("audit")).toMatchObject({
      code: 0,
      audit: { cases: [{ isWeak: true }, { isWeak: true }], judges: [{ isBlind: false, hasLaxCriteria: true }] },
    });
  });

  test("with no key and no recording the judge is not audited, which fails a replay", async () => {
    const { box } = await setUp({ suite });
    expect(await box.json("audit", NO_KEY)).toMatchObject({
      code: 0,
      audit: { judges: [{ controls: 0, isBlind: false }], problems: [{ status: "skipped" }] },
    });
    expect([(await box.cli("audit --mode replay")).code, box.has(".llm-cache")]).toEqual([1, false]);
  });

  test("a run notes reasoning that only copies the reply, and doctor tries the judge", async () => {
    const { box, standIn } = await setUp({
      script: ({ isJudge }) => (isJudge ? verdict(true, "Hello there, friend.") : "Hello there, friend."),
      suite: { ...suite, cases: rows(3) },
    });
    expect((await box.json()).notes).toEqual([expect.stringContaining("only copies the reply")]);
    const trial = async () => JSON.parse((await box.cli("doctor --json")).stdout).clients[0].checks.at(-1);
    expect(await trial()).toMatchObject({ name: "judge", status: "failed" });
    standIn.script = ({ isJudge, question }) => (isJudge ? verdict(judged(question).includes("Paris")) : "Hi");
    expect(await trial()).toMatchObject({ name: "judge", status: "passed" });
  });
});

describe("--rules", () => {
  async function planted(rules, needs, config) {
    const { files, suite, reply } = plantedProject({ rules, needs });
    const made = await setUp({ script: ({ system }) => reply(system ?? ""), suite, files, config });
    await made.box.cli("record");
    return made;
  }
  const guardedIn = ({ audit }) => audit.rules.filter(({ status }) => status === "guarded").map(({ line }) => line - 3);

  test.each([1, 2])("seed %i: 40 rules and 30 cases take under 300 replies, and replay with no key", async (seed) => {
    const { needs, chosen } = plantedNeeds(seed, 40, 30, 16);
    const { box, standIn } = await planted(40, needs);
    const [before, agent] = [own(box), box.read("prompts/marks.agent.md")];
    const { dryRun } = await box.json("audit --rules --dry-run");
    const run = await box.json("audit --rules");
    expect([guardedIn(run), run.audit.coverage]).toEqual([chosen.toSorted((a, b) => a - b), 0.4]);
    expect(standIn.count - 30).toBeLessThan(Math.min(300, dryRun.answers));
    expect([own(box), box.read("prompts/marks.agent.md")]).toEqual([before, agent]);
    expect((await box.cli("prune --check")).code).toBe(0);
    expect((await box.json("audit --rules --mode replay", NO_KEY)).audit).toEqual(run.audit);
  });

  test("--min-coverage gates it, and the reports mark each line", async () => {
    const { box } = await planted(4, [1, undefined]);
    expect([
      (await box.cli("audit --min-coverage 0.25")).code,
      (await box.cli("audit --min-coverage 0.26")).code,
    ]).toEqual([0, 1]);
    expect((await box.cli("audit --rules")).stdout).toMatch(
      /✗ 3 {2}- Always write the mark <0>\.\n ✓ 4 .*\(a › case a\)/,
    );
    expect(
      (await box.cli("audit --rules --reporter github")).stdout.match(
        /^::warning file=prompts\/marks.agent.md,line=\d/gm,
      ),
    ).toHaveLength(3);
  });

  test("what could not be tried is unknown, and never guarded", async () => {
    const { box, standIn } = await planted(3, [0]);
    standIn.script = () => ({ status: 500, body: {} });
    const run = await box.json("audit --rules");
    expect([run.code, run.audit.rules.map(({ status }) => status)]).toEqual([1, ["unknown", "unknown", "unknown"]]);
  });

  test("prune moves an audit's calls with a renamed case, and drops them once the prompt has changed", async () => {
    const { box } = await planted(3, [1]);
    await box.cli("audit --rules");
    box.edit(SUITE, "case a", "renamed");
    await box.cli("prune");
    expect(guardedIn(await box.json("audit --rules --mode replay"))).toEqual([1]);
    box.edit("prompts/marks.agent.md", "<2>", "<7>");
    await box.cli("prune");
    expect(box.has(".llm-cache/_audit")).toBe(false);
  });

  test("a skill's, a context's and a suite's templated rules are found at their lines, and the judge sees them all", async () => {
    const files = {
      "skills/greet/SKILL.md": "---\nname: greet\ndescription: Greets.\n---\n# Greet\n\nSay Hello. Be brief.\n",
      [SUITE]:
        "skill: greet\nuse: [house]\ninstructions: |\n  Serve {{who}} well.\n  Hide ACC123456.\nprompt: Hi\nexpect: [judge: Kind?]\ncases: [{ vars: { who: cooks } }, { vars: { who: bakers } }]\n",
    };
    const script = (request) =>
      request.isJudge ? sound(request) : request.system.includes("Say Hello") ? "Hello" : "No";
    const { box, standIn } = await setUp({
      script,
      files,
      config: { redact: ["ACC\\d+"], contexts: { house: { instructions: "Use no emoji." } } },
    });
    await box.cli("record");
    const { audit, all } = await box.json("audit --rules");
    expect(audit.rules.map(({ file, line, status }) => [file, file === CONFIG || line, status])).toEqual([
      [CONFIG, true, "unguarded"],
      [SUITE, 4, "unguarded"],
      [SUITE, 5, "unguarded"],
      ["skills/greet/SKILL.md", 7, "guarded"],
      ["skills/greet/SKILL.md", 7, "unguarded"],
    ]);
    expect(standIn.requests.filter(({ isJudge, question }) => isJudge && !question.includes("Say Hello"))).toEqual([]);
    expect(all + JSON.stringify(box.snapshots())).not.toContain("ACC123456");
  });
});
