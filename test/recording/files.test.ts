import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DATA, hasData, inTurn, KEY, NO_KEY, provider, Sandbox, SUITE, setUp, verdict } from "../support/project.js";
import { exchangesNamed, served } from "../support/wire.js";

const AGENT = { "prompts/helper.agent.md": "---\ndescription: Helps\n---\nYou help.\nBe brief.\nSign off.\n" };

test.skipIf(!hasData)(
  "real agent files record real Anthropic and OpenAI replies, and replay with no key or server",
  async () => {
    const [claude] = exchangesNamed(/anthropic\/anthropic-text/);
    const [gpt] = exchangesNamed(/openai-chat\/openai-text/);
    const standIn = await provider(({ api }) => served(api === "anthropic" ? claude : gpt));
    const agents = JSON.parse(readFileSync(join(DATA, "agents/expected.json"), "utf8"));
    const [first, second] = [
      agents.find(({ model }) => model === "sonnet"),
      agents.find(({ model }) => model === "GPT-4.1"),
    ];
    const box = new Sandbox({
      "llmtest.config.yaml": {
        clients: { openai: { api: "openai-chat" } },
        models: { sonnet: "anthropic:claude-sonnet-4-5", "GPT-4.1": "openai:gpt-4.1" },
      },
      ".claude/agents/first.md": readFileSync(join(DATA, "agents", first.file)),
      ".github/agents/second.md": readFileSync(join(DATA, "agents", second.file)),
      [SUITE]: {
        prompt: "Hi",
        cases: [
          { name: "a", agent: first.name },
          { name: "b", agent: "../.github/agents/second.md" },
        ],
      },
    });
    const live = await box.json("record", {
      env: {
        ANTHROPIC_API_KEY: KEY,
        OPENAI_API_KEY: KEY,
        ANTHROPIC_BASE_URL: standIn.url,
        OPENAI_BASE_URL: standIn.url,
      },
    });
    expect(live.cases.map(({ output }) => output)).toEqual([claude.expected.text, gpt.expected.text]);
    expect(standIn.requests.map(({ system }) => system.slice(0, 30)).sort()).toEqual(
      [first.instructionsStart, second.instructionsStart].sort(),
    );
    standIn.stop();
    const replayed = await box.json();
    const withoutCalls = ({ cases }) => cases.map(({ calls: _calls, ...rest }) => rest);
    expect(withoutCalls(replayed)).toEqual(withoutCalls(live));
    expect(replayed.summary).toMatchObject({ passed: 2, liveCalls: 0 });
  },
);

test("editing one line of an agent explains the miss, and gives a diff that a reviewer can read", async () => {
  const { box } = await setUp({
    script: inTurn("Hello.\nBye.", "Hello, friend.\nBye."),
    files: AGENT,
    suite: { agent: "helper", prompt: "Hi" },
  });
  await box.cli("record");
  box.commit();
  box.edit("prompts/helper.agent.md", "Be brief.", "Be kind.");
  expect((await box.json("run --mode replay")).first.message).toContain(
    "instructions changed:\n- Be brief.\n+ Be kind.\n",
  );
  await box.cli("record");
  box.git("add", "-A");
  const changed = box
    .git("diff", "--cached", "-M30%", "-U0", "--", ".llm-cache")
    .split("\n")
    .filter((line) => /^[-+](?![-+])/.test(line) && !/"key"|"mark"|"shared"|latencyMs/.test(line));
  expect(changed.map((line) => line.replace(/ +/, " "))).toEqual([
    "-Be brief.",
    "+Be kind.",
    '- "Hello.",',
    '+ "Hello, friend.",',
  ]);
});

test("a recording is a hit in another folder, with another key, endpoint and line ends, and stays byte for byte", async () => {
  const { box } = await setUp({
    files: AGENT,
    suite: { agent: "helper", prompt: "Hi\nthere", options: { seed: 1, temperature: 0 }, expect: [{ judge: "Kind?" }] },
  });
  await box.cli("record");
  const moved = new Sandbox({}, "with spaces [and] (brackets)");
  cpSync(box.root, moved.root, { recursive: true });
  moved.edit("llmtest.config.yaml", "retries: 0", "stream: true\n    timeout: 5s\n    headers: { x-team: a }");
  moved.edit(SUITE, "  seed: 1\n  temperature: 0", "  Temperature: 0.0\n  seed: 1");
  for (const name of [SUITE, ...Object.keys(AGENT), ...Object.keys(moved.snapshots())])
    moved.write({ [name]: `\ufeff${moved.read(name).replaceAll("\n", "\r\n")}` });
  const before = moved.snapshots();
  expect(
    (await moved.json("run", { env: { TEST_KEY: "another-key-entirely" }, cwd: "prompts" })).summary,
  ).toMatchObject({ passed: 1, liveCalls: 0 });
  expect(moved.snapshots()).toEqual(before);
});

test("a project under a folder with a backslash works, and stores paths with slashes", async () => {
  const { box } = await setUp({
    folder: "back\\slash",
    suite: null,
    files: { ...AGENT, "prompts/deep/b.test.yaml": { agent: "helper", prompt: "Hi" } },
  });
  expect((await box.json()).first).toMatchObject({
    status: "passed",
    suite: "deep/b",
    file: "prompts/deep/b.test.yaml",
  });
});

test("names that differ only in case or punctuation get files of their own", async () => {
  const names = ["Yes", "yes", "yes?", "../yes", "日本語", "中文", "CON", "x".repeat(400)];
  const { box } = await setUp({ suite: { prompt: "Hi", cases: names.map((name) => ({ name })) } });
  await box.cli("record");
  const paths = Object.keys(box.snapshots());
  expect(new Set(paths.map((path) => path.toLowerCase())).size).toBe(names.length);
  for (const path of paths) expect(path).toMatch(/^\.llm-cache\/a\/[a-z0-9-]{1,48}_[0-9a-f]{12}\.json$/);
});

test("a renamed and moved case costs nothing, but a twin gets a reply of its own", async () => {
  const { box } = await setUp({ suite: { cases: [{ name: "old", prompt: "Hi", expect: [{ judge: "Kind?" }] }] } });
  await box.cli("record");
  box.write({ "prompts/b.test.yaml": box.read(SUITE) });
  expect((await box.json("run b --mode replay")).statuses).toEqual(["errored"]);
  box.remove(SUITE);
  box.edit("prompts/b.test.yaml", "old", "new");
  const before = box.snapshots();
  expect(await box.json()).toMatchObject({
    summary: { passed: 1, liveCalls: 0 },
    stderr: expect.stringContaining("llmtest prune"),
  });
  expect(box.snapshots()).toEqual(before);
});

test("identical requests within a case keep their own replies, in order", async () => {
  const turns = ["A", "B"].map((equals) => ({ user: "Again", expect: [{ equals }] }));
  const { box } = await setUp({ script: inTurn("A", "B"), suite: { maxHistoryTurns: 0, turns } });
  await box.cli("record");
  expect(new Set(box.calls().map(({ key }) => key)).size).toBe(1);
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["passed"]);
});

test("a conversation's file grows linearly, verdicts included", async () => {
  const turns = Array.from({ length: 12 }, (_, index) => ({
    user: `question-${index}-`,
    expect: [{ judge: "Kind?" }],
  }));
  const { box } = await setUp({
    script: ({ isJudge, number }) => (isJudge ? verdict(true) : `answer-${number}-`),
    suite: { instructions: "standing-orders", turns },
  });
  await box.cli("record");
  const [text] = Object.values(box.snapshots());
  for (const once of ["standing-orders", "question-0-", "answer-1-"]) expect(text.split(once), once).toHaveLength(2);
});

test.each([
  [
    "merge markers",
    (text) => text.replace('  "calls"', '<<<<<<< HEAD\n  "calls"'),
    /\.json:5: The snapshot is damaged: it holds merge markers\.\nRestore it/,
  ],
  ["a cut", (text) => text.slice(0, 200), /\.json:\d+: The snapshot is damaged: it is cut short/],
  [
    "a reply that lacks its text",
    (text) => text.replace('"text": "Hello there.",', ""),
    /\.json: The snapshot is damaged: in a reply.*"text" is missing/,
  ],
  [
    "a newer format",
    (text) => text.replace('"llmtest": 2', '"llmtest": 99'),
    /\.json: The snapshot has format 99.*\nUpgrade/,
  ],
])("a snapshot with %s errors its case, and only live overwrites it", async (_name, harm, message) => {
  const { box, standIn } = await setUp();
  await box.cli("record");
  const [[path, text]] = Object.entries(box.snapshots());
  box.write({ [path]: harm(text) });
  for (const command of ["run", "record", "judge --force"]) {
    expect(await box.json(command)).toMatchObject({
      code: 1,
      first: { status: "errored", message: expect.stringMatching(message) },
    });
  }
  expect([standIn.count, box.read(path)]).toEqual([1, harm(text)]);
  expect((await box.cli("record --force")).code).toBe(0);
  expect(box.calls()).toHaveLength(1);
});

test("keys, cookies and redacted text reach no file, and checks see the masked reply", async () => {
  const body = { choices: [{ message: { content: `Key ${KEY}, card 4111-2222` }, finish_reason: "stop" }] };
  const { box, standIn } = await setUp({
    script: { status: 200, headers: { "set-cookie": "session=crumbs" }, body },
    config: { redact: ["\\d{4}-\\d{4}"] },
    suite: {
      cases: [
        {
          turns: [{ user: "My card is 4111-2222" }, { user: "Again" }],
          expect: [{ equals: "Key [redacted], card [redacted]" }],
        },
      ],
    },
  });
  const live = await box.json("run --trace --reporter html=r.html");
  expect(live.statuses).toEqual(["passed"]);
  expect(JSON.stringify(standIn.requests[1].body.messages[1])).not.toContain(KEY);
  expect(JSON.stringify(box.snapshots()) + live.all + box.read("r.html")).not.toMatch(new RegExp(`${KEY}|4111|crumbs`));
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["passed"]);
});

test("a broad redact pattern spares call ids, but not an argument that is merely named like a signature", async () => {
  const script = inTurn(
    { toolCalls: [{ id: "call_2031", name: "sign", arguments: { signature: "1234", id: "5678" } }] },
    "Done",
  );
  const { box, standIn } = await setUp({
    script,
    config: { redact: ["\\d{4}"] },
    suite: { prompt: "Hi", tools: { sign: { returns: "ok" } } },
  });
  expect((await box.json()).first.toolCalls[0].arguments).toEqual({ signature: "[redacted]", id: "[redacted]" });
  expect(standIn.requests[1].body.messages.at(-1).tool_call_id).toBe("call_2031");
});
