import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { SUITE, setUp, verdict } from "../support/project.js";

const LONG = Array.from({ length: 30 }, (_unused, index) => `Rule ${index}: be kind to the customer.`).join("\n");
const LOOKUP = `import { appendFileSync } from "node:fs";
export default { description: "Finds", parameters: { type: "object" }, run() { appendFileSync("ran.txt", "x"); return { state: "late" }; } };`;

const script = (request) =>
  request.isJudge
    ? { text: JSON.stringify({ reasoning: "It says sorry.", pass: true, score: 1 }) }
    : JSON.stringify(request.body).includes("late")
      ? "Sorry.\n\u001b[2J   ✓ forged\n::error::no"
      : { text: "Looking.", toolCalls: [{ name: "lookup", arguments: { order: 17 } }] };

const agentProject = () =>
  setUp({
    script,
    files: { "lookup.js": LOOKUP },
    config: { tools: { lookup: { module: "./lookup.js", replay: false } } },
    suite: {
      name: "parcel",
      instructions: "Be brief.",
      prompt: "Where is it?",
      tools: ["lookup"],
      expect: [
        { judge: "Is it polite?", weight: 2, metric: "tone" },
        { toolCalled: { name: "lookup", result: { state: "late" } } },
      ],
    },
  });

test("show prints what --verbose did, and neither it nor list calls or writes anything", async () => {
  const { box, standIn } = await agentProject();
  const recorded = await box.cli("record --verbose");
  box.remove("ran.txt");
  box.remove(".llmtest");
  const files = () => [readdirSync(box.root, { recursive: true }).sort(), box.snapshots(), standIn.count];
  const before = files();
  const env = { LLM_PROMPT_TESTING_FORCE_API: "true" };
  const { stdout, code } = await box.cli(["show", "a › parcel"], { env });
  expect([code, stdout.split("\n").slice(3, 16)]).toEqual([
    0,
    [
      "    system │ Be brief.",
      "      user │ Where is it?",
      " assistant │ Looking.",
      '      call │ lookup({"order":17})',
      '    result │ {"state":"late"}',
      " assistant │ Sorry.",
      "           │ \\x1b[2J   ✓ forged",
      "           │ : :error::no",
      "",
      "   ✓ judge (score 1, weight 2, metric tone)",
      "     Criterion: Is it polite?",
      "     It says sorry.",
      "   ✓ toolCalled",
    ],
  ]);
  expect(recorded.stdout.replace(", live\n", "\n")).toContain(stdout);
  expect((await box.cli("list", { env })).stdout).toContain("1 case: 1 recorded.");
  expect(files()).toEqual(before);
});

test("an outdated case shows what changed and what is stored, with no call", async () => {
  const { box, standIn } = await agentProject();
  await box.cli("record");
  const { count } = standIn;
  box.edit(SUITE, "Be brief.", "Be warm.");
  const { stdout } = await box.cli("show parcel");
  for (const part of [
    "OUTDATED",
    "+ Be warm.",
    "system │ Be brief.",
    'result │ {"state":"late"}',
    "Pass. It says sorry.",
  ])
    expect(stdout).toContain(part);
  expect(standIn.count).toBe(count);
  expect(await box.cli("show nothing")).toMatchObject({ code: 2, stderr: expect.stringContaining("No case matches") });
});

test("list calls a case recorded only if record has nothing to do for it", async () => {
  const named = (name, more) => ({ name, prompt: name, ...more });
  const names = ["whole", "fails", "edited", "judged", "sampled", "damaged"];
  const { box, standIn } = await setUp({ suite: { cases: names.map((name) => named(name)) } });
  await box.cli("record");
  const cases = [
    named("whole"),
    named("fails", { expect: [{ contains: "Bye" }] }),
    named("edited", { prompt: "Other" }),
    named("judged", { expect: [{ judge: "Is it polite?" }] }),
    named("sampled", { samples: 2 }),
    named("damaged"),
    named("new"),
    named("skipped", { skip: true, prompt: "{{absent}}" }),
  ];
  const damaged = Object.keys(box.snapshots()).find((path) => path.includes("damaged"));
  box.write({ [SUITE]: { cases }, [damaged]: "{" });
  const listed = JSON.parse((await box.cli("list --json")).stdout);
  expect(listed.map(({ recording }) => recording).join(" ")).toBe(
    "recorded recorded outdated partial partial unusable missing unusable",
  );
  expect(listed.filter(({ recorded }) => recorded)).toHaveLength(2);
  const { stdout } = await box.cli("show a");
  expect(stdout.match(/^ [A-Z ]+(?= {2}a › )/gm).join()).toBe(
    " PASS, FAIL, OUTDATED, PARTLY RECORDED, PARTLY RECORDED, UNUSABLE, NOT RECORDED, UNUSABLE",
  );
  expect(standIn.count).toBe(names.length);
});

test("each variant is listed, and long instructions are printed once", async () => {
  const variants = { current: {}, warm: { instructions: `${LONG}\nBe warm.` } };
  const { box } = await setUp({
    suite: { instructions: LONG, variants, cases: [{ prompt: "one" }, { prompt: "two" }] },
  });
  await box.cli("record --variant current");
  expect((await box.cli("list")).stdout).toMatch(/one +current +recorded\n one +warm +not recorded/);
  const { stdout } = await box.cli("show a");
  expect([stdout.match(/Rule 3:/g).length, stdout.match(/\+ Be warm/g).length]).toEqual([1, 1]);
  expect(stdout).toContain("system │ As for a › one [warm].");
});

test("--verbose leaves a JSON report alone, and JUnit names a passed criterion", async () => {
  const { box } = await setUp({
    script: (request) => (request.isJudge ? verdict(true) : "Hello."),
    suite: { prompt: "Hi", expect: [{ judge: "Is it polite?" }] },
  });
  const { statuses, stderr } = await box.json("record --verbose --reporter junit=out.xml");
  expect([statuses, stderr]).toEqual([["passed"], expect.stringContaining("assistant │ Hello.")]);
  expect(box.read("out.xml")).toContain("<system-out>Passed judge. Criterion: Is it polite?");
});
