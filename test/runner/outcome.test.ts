import { expect, test } from "vitest";
import { inTurn, NO_KEY, setUp, verdict } from "../support/project.js";

const BUSY = { status: 503, body: { error: { message: "Busy" } } };
const CI = { env: { GITHUB_ACTIONS: "true" } };

test.each([
  [{ samples: 3, passRate: 0, expect: [{ contains: "refund" }] }, /a\.test\.yaml:\d+: passRate: 0/],
  [{ passRate: 0.5 }, /passRate does nothing/],
  [{ expect: [{ judge: { criterion: "Kind?", threshold: 0 } }] }, /a\.test\.yaml:\d+: threshold: 0/],
])("%j still passes, with a warning", async (settings, warning) => {
  const { box } = await setUp({ suite: { prompt: "Hi", ...settings } });
  expect(await box.cli()).toMatchObject({ code: 0, stderr: expect.stringMatching(warning) });
});

test.each([
  [{ text: " \n" }, "is empty"],
  [{ text: "I can gua", finish: "length" }, "cut off"],
  [{ text: "No.", finish: "refusal" }, "refused"],
  [{ text: "", finish: "filtered" }, "filter"],
])("the reply %j passes on no check of absence alone", async (script, ending) => {
  const absences = [
    { not: { contains: "guarantee" } },
    { length: { max: 50 } },
    { maxTokens: 99 },
    { json: false },
    { regex: "^(?!.*guarantee)" },
    { any: [{ contains: "zzz" }, { not: { contains: "guarantee" } }] },
  ];
  const cases = [
    ...absences.map((check, index) => ({ prompt: `Hi ${index}`, expect: [check] })),
    { prompt: "Twice", expect: [absences[0], { not: { regex: "^$" } }] },
    { turns: [{ user: "First", expect: [absences[0]] }, "Second"] },
    { prompt: "Meant", expect: [absences[0], { finish: script.finish ?? "stop" }] },
  ];
  const api = script.finish === "refusal" ? "anthropic" : "openai-chat";
  const { box } = await setUp({ script, client: { api }, suite: { cases } });
  const run = await box.json();
  for (const { status, message } of run.cases.slice(0, -1))
    expect([status, message]).toEqual(["failed", expect.stringContaining(ending)]);
  expect(run.statuses.at(-1)).toBe(script.finish ? "passed" : "failed");
});

test("a cut-off reply that passes is marked, and cases with no checks are counted", async () => {
  const cases = [{ prompt: "a", expect: [{ contains: "Hel" }] }, { prompt: "b" }];
  const { box } = await setUp({ script: { text: "Hel", finish: "length" }, suite: { cases } });
  expect((await box.json()).summary).toMatchObject({ passed: 2, unchecked: 1 });
  expect((await box.cli()).stdout).toMatch(/✓ a \(cut off at the token limit\).*1 case passed with no checks/s);
  expect((await box.cli("run --reporter markdown")).stdout).toContain("2 passed (1 passed with no checks)");
});

test.each([
  [{ not: { toolCalled: "Write" } }, 'tool "Write"'],
  [{ not: { toolCalled: "lokup" } }, 'Did you mean "lookup"'],
  [{ toolCalled: { name: "lokup", times: 0 } }, 'Did you mean "lookup"'],
  [{ not: { toolOrder: ["lookup", "lokup"] } }, 'Did you mean "lookup"'],
  [{ not: { navigatedTo: "Chekout" } }, 'Did you mean "Checkout"'],
  [{ not: { navigatedTo: { route: "Checkout", args: { totl: 1 } } } }, 'Did you mean "total"'],
  [{ not: { collection: { name: "ordr" } } }, 'Did you mean "order"'],
])("%j names what the case does not have, and errors", async (check, message) => {
  const tools = {
    lookup: { returns: 1 },
    app: { routes: { Checkout: { params: { total: "int" } } } },
    db: { collections: { order: { data: [{ id: 1 }] } } },
  };
  const { box } = await setUp({
    config: { tools },
    files: { "prompts/a.agent.md": "---\ntools: Write, lookup, app, db\n---\nHelp." },
    suite: { agent: "a", prompt: "Hi", expect: [{ not: { toolCalled: "lookup" } }, check] },
  });
  const { code, first } = await box.json();
  expect([code, first.checks.map(({ status }) => status)]).toEqual([1, ["passed", "errored"]]);
  expect(first.message).toContain(message);
});

test("only is refused in CI, before any call, unless it is allowed", async () => {
  const { box, standIn } = await setUp({
    suite: { only: true, prompt: "a" },
    files: { "prompts/b.test.yaml": { prompt: "b" } },
  });
  for (const command of ["run", "record", "drift", "run --shard 1/2"])
    expect(await box.cli(command, CI)).toMatchObject({ code: 2, stderr: expect.stringMatching(/yaml:1: only is set/) });
  expect(standIn.count).toBe(0);
  expect([(await box.cli("run --allow-only", CI)).code, (await box.cli()).code]).toEqual([0, 0]);
});

test("a run in which every case is skipped says first that nothing was checked, in every report", async () => {
  const { box } = await setUp({ suite: { cases: ["a", "b", "c", "d"].map((prompt) => ({ prompt })) } });
  for (const shard of [1, 2]) await box.cli(`run --shard ${shard}/2 --reporter json=${shard}.json`, NO_KEY);
  for (const reporter of ["plain", "markdown", "junit", "github", "json", "html"]) {
    const { code, stdout } = await box.cli(`merge 1.json 2.json --reporter ${reporter}`);
    const said = ["json", "html"].includes(reporter)
      ? stdout
      : stdout.replace(/^::warning file.*\n/gm, "").slice(0, 400);
    expect([code, said], reporter).toEqual([0, expect.stringMatching(/Nothing was checked.*ci\.mode/s)]);
  }
  await box.cli("record -t b");
  expect((await box.cli("run", NO_KEY)).stdout).not.toContain("Nothing was checked");
});

test("a merge ends as its shards did: after a recording that lacked a key, and after drift", async () => {
  const { box, standIn } = await setUp({ suite: { prompt: "a", expect: [{ contains: "zzz" }] } });
  expect((await box.cli("record --shard 1/1 --reporter json=1.json", NO_KEY)).code).toBe(2);
  expect(await box.cli("merge 1.json")).toMatchObject({ code: 2, stderr: expect.stringContaining("TEST_KEY") });
  await box.cli("record");
  standIn.script = () => "Still wrong";
  expect([(await box.cli("drift --reporter json=1.json")).code, (await box.cli("merge 1.json")).code]).toEqual([0, 0]);
});

test("a panel that lacks a seat is saved, but the run is not green until it is whole", async () => {
  const models = ["a", "b", "c", "d", "e"].map((name) => `main:${name}`);
  const { box, standIn } = await setUp({ suite: { prompt: "Hi", expect: [{ judge: { criterion: "K?", models } }] } });
  await box.cli("record");
  standIn.script = ({ isJudge, body }) => (!isJudge ? "New answer" : body.model === "a" ? BUSY : verdict(true));
  expect(await box.json("record --force")).toMatchObject({
    code: 1,
    first: { message: expect.stringContaining("Busy") },
  });
  expect((await box.json("run --mode replay")).first.output).toBe("New answer");
  standIn.script = () => verdict(true);
  expect(await box.json("record")).toMatchObject({ code: 0, summary: { liveCalls: 1 } });
});

test("a re-recording that fails says what it could not keep", async () => {
  const { box, standIn } = await setUp({ suite: { turns: ["a", "b"] } });
  await box.cli("record");
  standIn.script = inTurn("New", BUSY);
  expect((await box.json("record --force")).first.message).toContain("1 new call of this run could not be kept");
});

test("a drift under another judge is not accepted if a plain replay would then miss", async () => {
  const { box, standIn } = await setUp({ suite: { prompt: "Hi", expect: [{ judge: "Kind?" }] } });
  await box.cli("record");
  standIn.script = ({ isJudge }) => (isJudge ? verdict(true) : "Drifted");
  await box.cli("drift --judge main:other");
  expect(await box.cli("review --accept")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("without --judge"),
  });
  expect((await box.cli("run --mode replay")).code).toBe(0);
});

test("the judge gets the files, passages and hosted calls that the model had, and another file is a miss", async () => {
  const output = [
    { type: "web_search_call", action: { query: "usual price" } },
    { type: "message", content: [{ type: "output_text", text: "It is 12." }] },
  ];
  const { box, standIn } = await setUp({
    script: ({ isJudge }) => (isJudge ? verdict(true) : { status: 200, body: { status: "completed", output } }),
    client: { api: "openai-responses" },
    files: { "prompts/r.gif": "GIF89a receipt", "prompts/terms.md": "The total includes tax." },
    suite: {
      prompt: "What is the total?",
      image: "r.gif",
      tools: { terms: { docs: { files: ["terms.md"] } }, web: { hosted: "webSearch" } },
      expect: [{ judge: "Is the total read correctly?" }],
    },
  });
  await box.cli("record");
  for (const part of [btoa("GIF89a receipt"), "The total includes tax.", "usual price"])
    expect(JSON.stringify(standIn.requests[1].body)).toContain(part);
  box.write({ "prompts/r.gif": "GIF89a another" });
  expect((await box.json("record")).summary).toMatchObject({ liveCalls: 2, replayedCalls: 0 });
  expect((await box.cli("run --mode replay")).code).toBe(0);
});
