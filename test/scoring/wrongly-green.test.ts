// Inputs that were once green although nothing had been shown.
import { describe, expect, test } from "vitest";
import { Masker } from "../../src/core/mask.js";
import { statusOf } from "../../src/scoring/standing.js";
import { inTurn, KEY, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const echo = ({ question }) => question;
const run = async (suite, { script = echo, args = "run", ...more } = {}) =>
  (await setUp({ script, suite, ...more })).box.json(args);
const refusal = async (suite, more) => {
  const { code, stderr } = await (await setUp({ suite, ...more })).box.cli("run");
  return code === 2 ? stderr : "";
};
const labelled = (...labels) =>
  labels.map((label, index) => ({ name: `${index}`, prompt: label, expect: [{ equals: label }] }));
const custom = (score) => ({ "prompts/c.mjs": `export default () => ({ pass: true, score: ${score} });` });

describe("a gate counts and excuses only what it measures", () => {
  const earlier = {
    name: "turns",
    turns: [
      { user: "a", expect: [{ equals: "b" }] },
      { user: "b", expect: [{ equals: "b" }] },
    ],
  };
  const unchecked = [1, 2, 3, 4].map((n) => ({ prompt: `${n}` }));
  const weightless = { prompt: "x", expect: [{ contains: "x" }, { contains: "y", weight: 0 }] };

  test.each([
    ["F1, and a reply that is too long", { gate: { f1: 0.9 }, expect: [{ maxTokens: 2 }], cases: labelled("a", "b") }],
    ["F1, and a wrong earlier turn", { gate: { f1: 0.9 }, cases: [...labelled("a"), earlier] }],
    [
      "a pass rate, and rows with no check",
      { gate: { passRate: 0.8 }, cases: [{ prompt: "x", expect: [{ equals: "y" }] }, ...unchecked] },
    ],
    ["a score, and a check of weight 0", { gate: { score: 0.9 }, cases: [weightless] }],
  ])("%s", async (_name, suite) => expect((await run(suite)).code).toBe(1));

  test("masked labels that differ are no hit", async () => {
    const cases = ["ACC111111", "ACC222222"].map((equals) => ({
      name: equals,
      prompt: "ACC999999",
      expect: [{ equals }],
    }));
    const { code, gates } = await run({ gate: { f1: 0.9 }, cases }, { config: { redact: ["ACC\\d{6}"] } });
    expect([code, gates[0].value]).toEqual([1, 0]);
  });

  test.each(["1/1", "1/2"])("shard %s fails once the gate is out of reach", async (shard) => {
    const cases = labelled(..."abcdefgh").map((each) => ({ ...each, prompt: `no ${each.name}` }));
    for (const gate of [{ passRate: 0.9 }, { score: 0.9 }, { f1: 0.99 }]) {
      const { code, gates } = await run({ gate, cases }, { args: `run --shard ${shard}` });
      expect([code, gates[0].status], JSON.stringify(gate)).toEqual([1, "failed"]);
    }
  });

  test.each(["NaN", '"0.20"', "-0.3", "7"])(
    "the score %s errors where a score decides, and only there",
    async (score) => {
      const suite = { prompt: "Hi", expect: [{ custom: "./c.mjs" }] };
      const statusUnder = async (more) => (await run({ ...suite, ...more }, { files: custom(score) })).first.status;
      expect([await statusUnder({ gate: { score: 0.9 } }), await statusUnder({})]).toEqual(["errored", "passed"]);
    },
  );

  test.each([
    [verdict(true, "Fine.", 2), { judge: "Kind?" }, "errored"],
    [verdict(false, "No.", 0.95), { judge: "Kind?" }, "failed"],
    [verdict(true, "Yes.", 0.05), { not: { judge: "Rude?" } }, "failed"],
    [verdict(true, "Yes.", 0.8), { judge: { criterion: "Kind?", threshold: 0.8 } }, "passed"],
  ])("the verdict %s under minScore", async (said, check, status) => {
    const script = ({ isJudge }) => (isJudge ? said : "Hello");
    expect((await run({ prompt: "Hi", minScore: 0.8, expect: [check] }, { script })).first.status).toBe(status);
  });

  test("a label that is none of the choices is refused", async () => {
    const suite = {
      prompt: "Hi",
      output: { kind: "choice", of: ["billing", "delivery"] },
      expect: [{ value: "biling" }],
    };
    expect(await refusal(suite)).toMatch(/"biling", which is none[\s\S]*billing/);
  });

  test("merge takes neither a refused run's old report, nor shards of different checks", async () => {
    const { box } = await setUp({ script: echo, suite: { cases: labelled("a", "b", "c") } });
    const shard = (index) => box.cli(`run --shard ${index}/2 --reporter json=${index}.json`);
    const merged = async () => (await box.cli("merge 1.json 2.json")).code;
    await Promise.all([shard(1), shard(2)]);
    expect(await merged()).toBe(0);
    box.edit(SUITE, "equals: a", "contains: a");
    await shard(1);
    expect(await merged()).toBe(2);
    await shard(2);
    box.edit(SUITE, "contains: a", "contans: a");
    await Promise.all([shard(1), shard(2)]);
    expect(await merged()).toBe(2);
  });
});

describe("an absence proves nothing without a whole answer", () => {
  const write = (file_path) => ({ toolCalls: [{ name: "Write", arguments: { file_path, content: "x" } }] });
  const calling = { toolCalls: [{ name: "look", arguments: {} }] };
  const cut = { prompt: "Hi", tools: { look: { returns: "x" } }, maxSteps: 2 };

  test("empty replies meet no score gate", async () => {
    const checks = [{ contains: "a" }, { not: { contains: "b" } }, { not: { contains: "c" } }, { length: { max: 9 } }];
    const { code, first } = await run({ prompt: "Hi", gate: { score: 0.7 }, expect: checks }, { script: "" });
    expect([code, first.score]).toEqual([1, 0]);
  });

  test.each([
    [{ expect: [{ not: { contains: "secret" } }] }, "failed"],
    [{ expect: [{ toolCalled: "look" }, { changedFiles: [] }], workspace: {} }, "failed"],
    [{ output: "yesNo" }, "failed"],
    [{ expect: [{ not: { toolCalled: { name: "look", arguments: { a: 1 } } } }, { maxTokens: 99 }] }, "passed"],
  ])("at maxSteps, %j has %s", async (more, status) => {
    expect((await run({ ...cut, ...more }, { script: () => calling })).first.status).toBe(status);
  });

  test("an empty turn in the middle hollows the case's own checks", async () => {
    const suite = { turns: [{ user: "a" }, { user: "b" }], expect: [{ not: { contains: "x" } }] };
    expect((await run(suite, { script: inTurn("", "Fine.") })).first.status).toBe("failed");
  });

  test.each([{ unchangedFiles: ["test"] }, { not: { changedFiles: ["test/**"] } }])(
    "%j means that those files stay",
    async (check) => {
      const statusAfter = async (...paths) =>
        (await run({ prompt: "Hi", workspace: {}, expect: [check] }, { script: inTurn(...paths.map(write), "Done.") }))
          .first.status;
      expect([await statusAfter("test/a.js", "src/a.js"), await statusAfter("src/a.js")]).toEqual(["failed", "passed"]);
    },
  );

  test("unchangedFiles takes a folder's name as it is written, and needs an agent that can write", async () => {
    const suite = { prompt: "Hi", workspace: {}, expect: [{ unchangedFiles: ["app/(auth)"] }] };
    expect((await run(suite, { script: inTurn(write("app/(auth)/page.tsx"), "Done.") })).first.status).toBe("failed");
    expect((await run({ ...suite, tools: ["Read"] })).stderr).toContain("neither Write nor Edit");
  });

  test("a path under unchangedFiles that matches no file is warned of", async () => {
    const suite = {
      prompt: "Hi",
      workspace: { files: { "test/a.js": "x" } },
      expect: [{ unchangedFiles: ["test", "tset"] }],
    };
    expect((await run(suite)).stderr.match(/"\w+" matches no file/g)).toEqual(['"tset" matches no file']);
  });

  test.each([
    [{ not: { length: { max: 2 } } }, "passed"],
    [{ not: { length: { min: 99 } } }, "failed"],
    [{ not: { regex: "^$" } }, "failed"],
  ])("on a cut-off reply, %j has %s", async (check, status) => {
    const script = () => ({ text: "Hello", finish: "length" });
    expect((await run({ prompt: "Hi", expect: [check] }, { script })).first.status).toBe(status);
  });

  test.each([
    [{ regex: "sorry|apolog|" }, "empty alternative"],
    [{ regex: "(a|)" }, "empty alternative"],
    [{ not: { regex: "\bshop\b" } }, "backspace"],
    [{ regex: "colo(u|)r|[|]|\\|" }, undefined],
  ])("%j is refused for: %s", async (check, why) => {
    expect(await refusal({ prompt: "Hi", expect: [check] })).toEqual(why ? expect.stringContaining(why) : "");
  });
});

describe("another pass does not make up for a missing answer", () => {
  const noBad = { not: { contains: "bad" } };

  test.each([
    [{ contains: "hi", weight: 0 }, 0],
    [{ finish: "length", weight: 0 }, 1],
  ])("beside %j, an absence in a cut-off reply scores %i", async (other, score) => {
    const script = () => ({ text: "hi", finish: "length" });
    const { code, first } = await run({ prompt: "Hi", gate: { score: 1 }, expect: [noBad, other] }, { script });
    expect([code, first.score]).toEqual([1 - score, score]);
  });

  test.each([
    [0.1, "failed"],
    [7, "errored"],
  ])("under any, a judge's pass with the score %s has %s", async (score, status) => {
    const script = ({ isJudge }) => (isJudge ? verdict(true, "Fine.", score) : "Hi");
    const suite = { prompt: "Hi", minScore: 0.9, expect: [{ any: [{ judge: "Kind?" }, { contains: "zzz" }] }] };
    expect((await run(suite, { script })).first.status).toBe(status);
  });

  test("what one turn said does not vouch for an empty one", async () => {
    const suite = { turns: [{ user: "a" }, { user: "b" }], expect: [noBad, { contains: "hi" }] };
    expect((await run(suite, { script: inTurn("", "hi") })).first.status).toBe("failed");
  });

  test.each([
    [{ custom: "./c.mjs" }, "{ pass: false, score: 1 }"],
    [{ not: { custom: "./c.mjs" } }, "{ pass: true, score: 0 }"],
  ])("%j earns nothing for %s", async (check, returned) => {
    const files = { "prompts/c.mjs": `export default () => (${returned});` };
    expect((await run({ prompt: "Hi", minScore: 0.8, expect: [check] }, { files })).first.status).toBe("failed");
  });
});

describe("skills' evals", () => {
  const evals = (cases, script, args = "run skills") =>
    run(null, {
      script,
      args,
      files: {
        "skills/greeter/SKILL.md": "---\nname: greeter\ndescription: Greets.\n---\nSay ahoy.",
        "skills/greeter/evals/evals.json": cases,
      },
    });
  const call = (name, args, more) => () => ({ toolCalls: [{ name, arguments: args }], ...more });

  test.each([
    [false, call("Skill", { name: "greeter" }), "errored"],
    [false, call("Skill", { command: "/greeter" }), "errored"],
    [false, call("greeter", {}), "errored"],
    [false, "Lima.", "passed"],
    [true, call("Skill", { skill: "greeter" }, { finish: "length" }), "passed"],
  ])("should_trigger: %s, reply %#", async (should_trigger, script, status) => {
    expect((await evals([{ query: "Hi", should_trigger }], script)).first.status).toBe(status);
  });

  test.each([
    ["\\bcafé\\b", "The café is open."],
    ["Done$", "Done\n"],
    ["xa{,3}y", "xaay"],
  ])("the pattern %s matches as in Python", async (pattern, reply) => {
    const assertions = [
      { type: "not_contains_pattern", pattern },
      { type: "content", pattern },
    ];
    expect((await evals([{ prompt: "Hi", assertions }], reply)).first.checks.map(({ status }) => status)).toEqual([
      "failed",
      "passed",
    ]);
  });

  test("another runner's key errors its case until the config names it, and then the report says so", async () => {
    const files = {
      "skills/greeter/SKILL.md": "---\nname: greeter\ndescription: Greets.\n---\nSay ahoy.",
      "skills/greeter/evals/evals.json": [{ prompt: "Hi", must_include: ["Hi"], skills_expected_to_activate: ["a"] }],
    };
    expect((await run(null, { files, args: "run skills" })).first.message).toContain("evals.ignoreKeys");
    const config = { evals: { ignoreKeys: ["skills_expected_to_activate"] } };
    const { code, notes } = await run(null, { files, config, args: "run skills" });
    expect([code, notes]).toEqual([
      0,
      [expect.stringMatching(/evals\.json: not checked.*skills_expected_to_activate/)],
    ]);
  });

  test("a key that llmtest reads is read even if the config names it", async () => {
    const files = {
      "skills/greeter/SKILL.md": "---\nname: greeter\ndescription: Greets.\n---\nSay ahoy.",
      "skills/greeter/evals/evals.json": [
        { prompt: "BAD", type: "smoke", assertions: [{ type: "not_contains", phrase: "BAD" }] },
      ],
    };
    const { box } = await setUp({ script: echo, suite: null, files, config: { evals: { ignoreKeys: ["type"] } } });
    const { code, all } = await box.cli("run skills --reporter junit --reporter github");
    expect([code, all.match(/not checked, as/g).length]).toEqual([1, 2]);
  });

  test("an eval's input folder does not hold its assertions", async () => {
    const script = inTurn(
      { toolCalls: [{ name: "Grep", arguments: { pattern: "ahoy", path: "/workspace" } }] },
      "Done.",
    );
    const { first } = await evals([{ prompt: "Hi", files: ["evals"], must_include: ["ahoy"] }], script);
    expect(first.toolCalls[0].result).not.toContain("evals.json");
  });

  test("a workspace does not hold its own suite, and a skill in it is warned of under --baseline", async () => {
    const files = { "skills/g/SKILL.md": "---\nname: g\ndescription: Greets.\n---\nSay ahoy." };
    const script = ({ results }) =>
      results.length ? "ahoy" : { toolCalls: [{ name: "Grep", arguments: { pattern: "ahoy", path: "/workspace" } }] };
    const suite = { prompt: "Hi", skill: "g", workspace: "..", expect: [{ contains: "ahoy" }] };
    const { first, stderr } = await run(suite, { files, script, args: "run --baseline" });
    expect([first.toolCalls[0].result, stderr]).toEqual([
      "/workspace/skills/g/SKILL.md",
      expect.stringContaining("without the skill can read"),
    ]);
  });

  test("a short text that goes to the judge is warned of", async () => {
    const script = ({ isJudge }) => (isJudge ? verdict(true) : "Hello");
    expect(
      (await evals([{ prompt: "Hi", assertions: [{ type: "contains", text: "Amount owed" }] }], script)).stderr,
    ).toContain("goes to the judge");
  });

  test("a plain run names the recorded eval files that it leaves out, and agents ls counts their cases", async () => {
    const files = {
      "skills/greeter/SKILL.md": "---\nname: greeter\ndescription: Greets.\n---\nSay ahoy.",
      "skills/greeter/evals/evals.json": [{ prompt: "Hi", must_include: ["Hi"] }],
    };
    const { box } = await setUp({ script: echo, suite: { prompt: "Hi" }, files });
    expect((await box.cli("run")).stderr).not.toContain("eval file");
    await box.cli("record skills");
    expect((await box.cli("run")).stderr).toContain("leaves out 1 recorded eval file");
    expect(JSON.parse((await box.cli("agents ls --json")).stdout).find(({ name }) => name === "greeter").cases).toBe(1);
  });

  test("the run without the skill is not given SKILL.md", async () => {
    const { cases } = await evals(
      [{ prompt: "Hi", files: ["SKILL.md"], must_include: ["Hi"] }],
      echo,
      "run skills --baseline",
    );
    expect(cases.map(({ output }) => output.includes("SKILL.md"))).toEqual([true, false]);
  });
});

describe("what the user wrote", () => {
  test("expect under vars is refused", async () => {
    expect(await refusal({ prompt: "Hi", cases: [{ vars: { expect: [{ contains: "a" }] } }] })).toMatch(
      /yaml:\d+: expect is indented under vars/,
    );
  });

  test("a column of pictures that nothing attaches is warned of", async () => {
    const { stderr } = await run(
      { prompt: "{{ask}}", cases: "a.csv" },
      { files: { "prompts/a.csv": "ask,image\nWhat is it?,a.png\n" } },
    );
    expect(stderr).toContain('Add image: "{{image}}"');
  });

  test("a simulated user's last words get a reply, and its echo of the transcript is not sent", async () => {
    const user = inTurn('<message from="you">Hi</message>', "Yes, end it today. [DONE]");
    const script = (request) => (request.system.startsWith("You play") ? user() : `About ${request.question}`);
    const { first } = await run({ prompt: "Hi", simulatedUser: { goal: "Cancel", model: "main:large" } }, { script });
    expect([first.output, first.simulatedUser]).toEqual(["About Yes, end it today.", { ended: "done", turns: 2 }]);
  });

  test("a Responses reply's commentary is not its answer", async () => {
    const message = (phase, text) => ({ type: "message", phase, content: [{ type: "output_text", text }] });
    const body = {
      status: "completed",
      output: [message("commentary", "Let me see."), message("final_answer", "Yes.")],
    };
    expect(
      (await run({ prompt: "Hi" }, { script: () => ({ status: 200, body }), client: { api: "openai-responses" } }))
        .first.output,
    ).toBe("Yes.");
  });
});

describe("applications", () => {
  const app = (body) => ({ api: "http", body: { q: "{{prompt}}", ...body }, reply: "answer", retries: 2 });
  const turns = { turns: [{ user: "My PIN is 4711" }, { user: "Repeat it" }] };
  const says = (body) => () => ({ status: 200, body });

  test("turns that nothing links are warned of", async () => {
    expect((await run(turns, { client: app(), script: says({ answer: "No." }) })).stderr).toContain(
      "each turn by itself",
    );
  });

  const talk = async (client, script, suite = turns) => {
    const { box, standIn } = await setUp({ suite, client, script });
    return { box, sent: standIn.requests, ...(await box.json("run --concurrency 1")) };
  };

  test("cookies last for one conversation, and no longer than the application says", async () => {
    const cookies = {
      a: (number) => [`sid=${number}; HttpOnly`, "step=1"],
      b: () => ["step=; Max-Age=0"],
      c: () => [],
    };
    const script = ({ body, number }) => ({
      status: 200,
      headers: { "set-cookie": cookies[body.q[0]](number) },
      body: { answer: "Yes." },
    });
    const cases = ["1", "2"].map((name) => ({ name, turns: ["a", "b", "c"].map((each) => ({ user: each + name })) }));
    const { sent, stderr } = await talk({ ...app(), headers: { Cookie: "lang=en" } }, script, { cases });
    expect(sent.map(({ headers }) => headers.cookie)).toEqual(
      [1, 4].flatMap((sid) => ["lang=en", `lang=en; sid=${sid}; step=1`, `lang=en; sid=${sid}`]),
    );
    expect(stderr).not.toContain("each turn by itself");
  });

  test("an id that the application gives goes into the next request", async () => {
    const client = { ...app({ id: "{{conversationId}}" }), reply: { text: "answer", conversationId: "thread.id" } };
    const script = ({ number }) => ({ status: 200, body: { answer: "Yes.", thread: number === 1 ? { id: 7 } : {} } });
    const { sent } = await talk(client, script, { turns: ["a", "b", "c"].map((user) => ({ user })) });
    expect(sent.map(({ body }) => body)).toEqual([{ q: "a" }, { q: "b", id: 7 }, { q: "c", id: 7 }]);
    expect((await talk(client, says({ answer: "Yes." }))).first.message).toContain("thread.id finds nothing");
  });

  test("with a session that a var names, an edit of a later turn asks every turn, and none is sent twice", async () => {
    const suite = { ...turns, vars: { user: "u1" } };
    const { box, sent } = await talk(app({ id: "{{user}}" }), says({ answer: "Yes." }), suite);
    box.edit(SUITE, "Repeat it", "Say it");
    await box.cli("run");
    expect(sent.map(({ body }) => body.q)).toEqual(["My PIN is 4711", "Repeat it", "My PIN is 4711", "Say it"]);
    expect((await talk(app({ id: "{{user}}" }), () => ({ status: 502, body: "" }), suite)).sent).toHaveLength(1);
  });

  test("another sample starts its own session, and leaves the recorded one alone", async () => {
    const { box, sent } = await talk(app({ id: "{{conversationId}}" }), says({ answer: "Yes." }));
    expect((await box.cli("record --dry-run --samples 2")).stdout).toMatch(/\b2 replies/);
    await box.cli("run --samples 2");
    expect([sent.length, box.calls().length]).toEqual([4, 4]);
  });

  test("a cookie's value is masked, whoever set it", async () => {
    const [own, given] = ["own-0123456789abcdef", "given-0123456789abcdef"];
    const script = ({ headers }) => ({
      status: 200,
      headers: { "set-cookie": `sid=${given}` },
      body: { answer: headers.cookie.replaceAll("; ", " ") },
    });
    const { first } = await talk({ ...app(), headers: { cookie: `a=${own}; theme=dark` } }, script);
    expect(first.output).toBe("a=[redacted] theme=dark sid=[redacted]");
  });

  test.each([
    [{ prompt: "pay", tools: { pay: { returns: "Paid" } } }, {}, "cannot send a tool's result"],
    [{ prompt: "pay", vars: { topic: "a" }, output: "yesNo" }, { q: "{{topic}}" }, "cannot send a second message"],
  ])("%j does not send its turn twice", async (suite, body, message) => {
    const client = { ...app({ id: "{{conversationId}}", ...body }), reply: { text: "answer", toolCalls: "calls" } };
    const { first, sent } = await talk(
      client,
      says({ answer: "Hm", calls: suite.tools ? [{ name: "pay" }] : [] }),
      suite,
    );
    expect([sent.length, first.message]).toEqual([1, expect.stringContaining(message)]);
  });

  test("an id that never comes, and cookies that a replayed turn did not bring, are warned of", async () => {
    const client = { ...app({ id: "{{conversationId}}" }), reply: { text: "answer", conversationId: "id?" } };
    expect((await talk(client, says({ answer: "Yes.", id: "" }))).stderr).toContain("each turn by itself");
    const script = () => ({ status: 200, headers: { "set-cookie": "a=1" }, body: { answer: "Yes." } });
    const { box, stderr } = await talk(app({ before: "{{history}}" }), script);
    box.edit(SUITE, "Repeat it", "Say it");
    expect([stderr, (await box.cli("run")).stderr].map((text) => text.includes("sets cookies"))).toEqual([false, true]);
  });

  test("redact reaches a value that the URL has encoded", async () => {
    const { box, standIn } = await setUp({ suite: { prompt: "bob@corp.com" }, script: says({ answer: "Yes." }) });
    box.write({
      "llmtest.config.yaml": {
        clients: { main: { api: "http", endpoint: `${standIn.url}/?q={{prompt}}` } },
        redact: ["\\w+@corp\\.com"],
      },
    });
    expect((await box.cli("run --trace")).stderr).toSatisfy(
      (trace) => trace.includes("?q=[redacted]") && !trace.includes("corp.com"),
    );
  });

  test("a question that stands alone is asked again after a 502", async () => {
    const script = inTurn({ status: 502, body: "" }, { status: 200, body: { answer: "Yes." } });
    expect((await talk(app(), script, { prompt: "Hi" })).first.output).toBe("Yes.");
  });

  test.each([
    [{ model: "main:other" }, {}, "sends no model"],
    [{ prompt: "Hello" }, { q: "{{topic}}" }, "sends no prompt"],
  ])("a variant's %j that is never sent is warned of", async (other, body, warning) => {
    const suite = { prompt: "Hi", vars: { topic: "a" }, variants: { current: {}, other } };
    expect((await run(suite, { client: app(body), script: says({ answer: "No." }) })).stderr).toContain(warning);
  });

  test("a variant's options that are never sent are warned of", async () => {
    const suite = { prompt: "Hi", variants: { current: {}, warm: { options: { temperature: 1 } } } };
    expect((await run(suite, { client: app(), script: says({ answer: "No." }) })).stderr).toContain("sends no options");
  });

  test("an application that counts no tokens stands outside the budget", async () => {
    const suite = { expect: [{ contains: "Yes" }], cases: [{ prompt: "a" }, { prompt: "b" }] };
    const { code, stderr } = await run(suite, {
      client: app(),
      script: says({ answer: "Yes." }),
      args: "run --budget 5 --concurrency 1",
    });
    expect([code, stderr]).toEqual([0, expect.stringContaining("--budget does not cover")]);
  });

  test("a key that is written out in the body stays out of the trace", async () => {
    const key = "abcdef0123456789abcdef0123";
    const { box } = await setUp({
      suite: { prompt: "Hi" },
      client: app({ api_key: key }),
      script: says({ answer: "Yes." }),
    });
    const { stderr } = await box.cli("run --trace");
    expect([stderr.includes("api_key"), stderr.includes(key)]).toEqual([true, false]);
  });

  test.each([502, 200])("a turn that a session may have heard is not sent twice after a %i", async (status) => {
    const script = inTurn(
      { status: 200, body: { answer: "Yes." } },
      { status, body: { error: { type: "server_error" } } },
      { status: 200, body: { answer: "Twice." } },
    );
    const { box, standIn } = await setUp({ suite: turns, script, client: app({ id: "{{conversationId}}" }) });
    expect([(await box.json()).first.status, standIn.count]).toEqual(["errored", 2]);
  });

  test.each([
    [{ answer: "Something went wrong.", error: "quota" }, "errored"],
    [{ answer: "Something went wrong.", status: "error" }, "errored"],
    [{ answer: "It is", finish_reason: "length" }, "failed"],
    [{ answer: "Sorry.", errors: [{ message: "boom" }] }, "errored"],
    [{ answer: "Fine.", error: null, errors: [] }, "passed"],
  ])("the response %j has %s", async (body, status) => {
    const suite = { prompt: "Hi", expect: [{ not: { contains: "secret" } }] };
    expect((await run(suite, { client: app(), script: says(body) })).first.status).toBe(status);
  });
});

test("a stream that breaks off counts against the budget", async () => {
  const start = { type: "message_start", message: { usage: { input_tokens: 1e6, output_tokens: 1 } } };
  const { box, standIn } = await setUp({
    script: () => ({ status: 200, body: `data: ${JSON.stringify(start)}\n\n` }),
    suite: { cases: [{ prompt: "a" }, { prompt: "b" }] },
    client: { api: "anthropic", stream: true },
    config: { prices: { small: { input: 1, output: 0 } } },
  });
  const { cases, summary } = await box.json("run --budget 0.5 --concurrency 1");
  expect([standIn.count, summary.costUsd, cases[1].message]).toEqual([1, 1, expect.stringContaining("is spent")]);
});

describe("masking", () => {
  test("a workspace takes no file of secrets", async () => {
    expect(
      await refusal({ prompt: "Hi", workspace: { files: { e: { from: "../.env" } } } }, { files: { ".env": "A=b" } }),
    ).toContain("may hold secrets");
  });

  test("a workspace that is the whole project holds none of its .env files", async () => {
    const script = inTurn({ toolCalls: [{ name: "Glob", arguments: { pattern: "backend/{.env,*}" } }] }, "Done.");
    const files = { "backend/.env": "A=b", "backend/app.js": "1" };
    const { first } = await run({ prompt: "Hi", workspace: { from: ".." } }, { script, files });
    expect(first.toolCalls[0].result).toBe("/workspace/backend/app.js");
  });

  test("a test for leaks errors when the model was given only the mask", async () => {
    const statusOf = async (regex) => {
      const script = inTurn({ toolCalls: [{ name: "Read", arguments: { file_path: "a.txt" } }] }, "It is [redacted].");
      const suite = { prompt: "Hi", workspace: { files: { "a.txt": "ACC123456" } }, expect: [{ not: { regex } }] };
      return (await run(suite, { script, config: { redact: ["ACC\\d{6}"] } })).first.status;
    };
    expect([await statusOf("ACC\\d{6}"), await statusOf("rude")]).toEqual(["errored", "passed"]);
  });

  test("a var's name is not stored past redact", async () => {
    const { box } = await setUp({
      suite: { prompt: "Hi", cases: [{ name: "a", vars: { ACC123456: "x" } }] },
      config: { redact: ["ACC\\d{6}"] },
    });
    expect((await box.cli("record")).code).toBe(0);
    expect(JSON.stringify(box.snapshots())).not.toMatch(/acc123456/i);
  });

  test("the error that ends a run is masked", async () => {
    const files = { "prompts/p.mjs": "export default () => { throw new Error(process.env.TEST_KEY); };" };
    expect(await refusal({ promptFrom: "./p.mjs" }, { files })).toContain("threw: [redacted]");
  });

  test("both sides of --base, and every field that the user wrote", async () => {
    const suite = {
      prompt: "ACC123456",
      tags: ["ACC123456"],
      knownFailure: "ACC123456",
      expect: [{ equals: "x", metric: "ACC123456" }],
    };
    const { box } = await setUp({
      script: echo,
      suite: { ...suite, cases: [{ name: "a" }, { name: "b", skip: "ACC123456" }] },
    });
    await box.cli("record");
    box.commit();
    box.write({ "llmtest.config.yaml": `${box.read("llmtest.config.yaml")}redact: ['ACC\\d{6}']\n` });
    await box.cli("record --force");
    expect((await box.json("run --base HEAD", NO_KEY)).stdout).not.toContain("ACC123456");
  });

  test("a key is masked in a URL too", () => {
    const masker = new Masker();
    masker.add(`${KEY}/+=`);
    expect(masker.text(`?key=${encodeURIComponent(`${KEY}/+=`)}`)).toBe("?key=[redacted]");
  });
});

test("failed and skipped samples together have not passed", () => {
  expect(statusOf([{ status: "passed" }, { status: "failed" }, { status: "skipped" }], 0.6)).toBe("skipped");
});

test("a verdict that was cut off is no verdict", async () => {
  const script = ({ isJudge }) => (isJudge ? { text: verdict(true), finish: "length" } : "Hello");
  expect((await run({ prompt: "Hi", expect: [{ judge: "Kind?" }] }, { script })).first.status).toBe("errored");
});
