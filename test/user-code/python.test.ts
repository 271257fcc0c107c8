import { chmodSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { CONFIG, isRunning, NO_KEY, SUITE, setUp, until } from "../support/project.js";
import { hasPython } from "../support/python.js";

const CHECKS = `import asyncio, os, sys
from helper import WORD
print("loading")

def short(text):
    print('{"id": 1, "result": false}')
    os.write(1, b"raw\\n")
    return WORD in text

def detailed(text, details):
    return {"pass": details["with"] == 2, "score": 0.5, "message": f"{os.getpid()} {details['vars']['n']} é"}

async def later(text):
    await asyncio.sleep(0)
    return True

def own_loop(text):
    return asyncio.run(later(text))

def broken(text):
    return {}["absent"]

def limited(text, *, most=99):
    return len(text) < most

def leaves(text):
    sys.exit(0)

def forgets(text):
    assert text

def dies(text):
    os._exit(0)
`;

const custom = (...names) => names.map((name) => ({ custom: `./checks.py#${name}` }));
const withChecks = (suite, more) =>
  setUp({
    suite: { prompt: "Hi", ...suite },
    ...more,
    files: { "prompts/checks.py": CHECKS, "prompts/helper.py": 'WORD = "Hello"', ...more?.files },
  });

describe.skipIf(!hasPython)("Python", () => {
  test("checks share one process, which ends with the run; print does no harm, and no file is left", async () => {
    const expected = [...custom("short", "later", "own_loop"), { custom: { module: "./checks.py#detailed", with: 2 } }];
    const { box } = await withChecks({ expect: expected, cases: [{ vars: { n: 1 } }, { vars: { n: 2 } }] });
    const { cases, statuses, stderr } = await box.json();
    expect(statuses).toEqual(["passed", "passed"]);
    const [pid] = cases[0].checks[3].message.split(" ");
    expect(cases.map(({ checks }) => checks[3].message)).toEqual([`${pid} 1 é`, `${pid} 2 é`]);
    expect([stderr.match(/loading/g).length, box.has("prompts/__pycache__")]).toEqual([1, false]);
    await until(() => !isRunning(pid));
  });

  test("an exception, an exit, a crash or no verdict errors that check alone, with the user's line", async () => {
    const { box } = await withChecks({ expect: custom("broken", "leaves", "forgets", "dies", "short") });
    const { checks } = (await box.json()).first;
    expect(checks.map(({ status }) => status)).toEqual(["errored", "errored", "errored", "errored", "passed"]);
    expect(checks[0].message).toContain("KeyError: 'absent' (prompts/checks.py:21)");
  });

  test.each([
    [custom("shrot"), {}, /has no "shrot".*short/s],
    [custom("short"), { files: { "prompts/helper.py": "x = (" } }, /SyntaxError.*prompts\/helper.py:1/],
    [
      custom("short"),
      { files: { "prompts/helper.py": "import absent_package" } },
      /helper.py:1.*Install it for python3/s,
    ],
    [
      custom("short"),
      { config: { python: "no-such-python" } },
      /no-such-python could not be started.*python: in the config/s,
    ],
    [[], { config: { keywords: "prompts/checks.py" } }, /is Python, which cannot be used here/],
  ])("%j %j is refused before any call", async (checks, more, message) => {
    const { box, standIn } = await withChecks({ expect: checks }, more);
    expect([await box.cli(), standIn.requests]).toMatchObject([
      { code: 2, stderr: expect.stringMatching(message) },
      [],
    ]);
  });

  test("a tool whose parameter is of a class that JSON cannot give is refused", async () => {
    const files = { "prompts/t.py": "import datetime, typing\ndef book(days: typing.List[datetime.date]): pass" };
    const { box } = await setUp({ suite: { prompt: "Hi", tools: { book: { module: "./t.py#book" } } }, files });
    expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringMatching(/never a date/) });
  });

  test("a keyword-only parameter keeps its default", async () => {
    const { box } = await withChecks({ expect: custom("limited") });
    expect((await box.json()).statuses).toEqual(["passed"]);
  });

  test("each file imports what lies beside it or in the root, whatever another folder has", async () => {
    const check = `import helper
def which(text):
    from helper import WORD
    return {"pass": True, "message": helper.WORD + WORD}`;
    const files = { "helper.py": 'WORD = "r"', "a/helper.py": 'WORD = "a"', "b/helper.py": 'WORD = "b"' };
    const folders = ["a", "b", "c"];
    for (const folder of folders) files[`${folder}/checks.py`] = check;
    const expected = folders.map((folder) => ({ custom: `../${folder}/checks.py#which` }));
    const { box } = await setUp({ suite: { prompt: "Hi", expect: expected }, files });
    expect((await box.json()).first.checks.map(({ message }) => message)).toEqual(["aa", "bb", "rr"]);
  });

  test("promptFrom refuses a case that lacks the one var, and orders a set alike in each run", async () => {
    const files = { "prompts/p.py": "def build(question):\n    return f\"{question} {set('abcdefghijklmnop')}\"" };
    const { box } = await setUp({ suite: { promptFrom: "./p.py#build", vars: { question: "Why?" } }, files });
    await box.cli("record");
    expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
    box.edit(SUITE, "question:", "qestion:");
    expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringMatching(/missing.*'question'/) });
  });

  test("the project's virtual environment is used, unless the config names another", async () => {
    const wrapper = (name) => `#!/bin/sh\nWHICH=${name} exec python3 "$@"\n`;
    const which = 'import os\ndef which(text):\n    return {"pass": True, "message": os.environ["WHICH"]}';
    const files = { ".venv/bin/python": wrapper("venv"), "bin/other": wrapper("other"), "prompts/checks.py": which };
    const { box } = await withChecks({ expect: custom("which") }, { files });
    for (const file of [".venv/bin/python", "bin/other"]) chmodSync(box.path(file), 0o755);
    expect((await box.json()).first.checks[0].message).toBe("venv");
    box.edit(CONFIG, "judge:", "python: bin/other\njudge:");
    expect((await box.json("run", { cwd: "prompts" })).first.checks[0].message).toBe("other");
  });

  test("tools are mappings or typed functions; their errors go to the model, and one that hangs stops only itself", async () => {
    const tools = `import datetime, sqlite3, time
from typing import Literal, Optional
db = sqlite3.connect(":memory:")
find = {"description": "Finds.", "parameters": {"type": "object"}, "run": lambda args: {"n": db.execute("select ?", [args["n"]]).fetchone()[0]}}

def ship(order: int, speed: Literal["fast", "slow"] = "slow", note: Optional[str] = None):
    """Ships an order."""
    if order == 0:
        raise ValueError("No such order")
    time.sleep(order > 99 and 600)
    return [datetime.date(2031, 5, order), speed]
`;
    const asked = {
      good: [
        ["find", { n: 2 }],
        ["ship", { order: 4 }],
        ["ship", { order: 0 }],
      ],
      stuck: [["ship", { order: 100 }]],
    };
    const script = ({ question, results }) =>
      results.length > 0 ? "Done." : { toolCalls: asked[question].map(([name, args]) => ({ name, arguments: args })) };
    const defined = { find: { module: "./tools.py#find" }, ship: { module: "./tools.py#ship", timeout: "1s" } };
    const suite = { tools: defined, cases: [{ prompt: "stuck" }, { prompt: "good" }] };
    const { box, standIn } = await setUp({ script, suite, files: { "prompts/tools.py": tools } });
    const { cases, stderr } = await box.json();
    expect(cases[0]).toMatchObject({ status: "errored", message: expect.stringContaining("took longer than 1 s") });
    expect(cases[1].toolCalls.map(({ result, error }) => result ?? error)).toEqual([
      { n: 2 },
      ["2031-05-04", "slow"],
      "ValueError: No such order",
    ]);
    expect(stderr).toContain("ValueError: No such order (prompts/tools.py:9)");
    expect(standIn.requests[0].body.tools[1].function).toMatchObject({
      description: "Ships an order.",
      parameters: {
        properties: { order: { type: "integer" }, speed: { enum: ["fast", "slow"] }, note: { type: "string" } },
        required: ["order"],
      },
    });
    expect((await box.json("run -t good", NO_KEY)).statuses).toEqual(["passed"]);
  });

  test("promptFrom follows the application's function, inside its package, by keywords or as a mapping", async () => {
    const files = {
      "app/__init__.py": "",
      "app/tone.py": 'TONE = "Be brief."',
      "app/prompts.py": `from .tone import TONE
def chat(question, lang="en"):
    return [{"role": "developer", "content": TONE}, {"role": "user", "content": [{"type": "text", "text": question + lang}]}]
def text(given):
    return "{{ not a template }} " + given["question"]
`,
    };
    const variants = { chat: {}, text: { promptFrom: "../app/prompts.py#text" } };
    const suite = {
      promptFrom: "../app/prompts.py#chat",
      variants,
      cases: [{ vars: { question: "Why?", unused: 1 } }],
    };
    const { box } = await setUp({ suite, files });
    expect(
      (await box.json()).cases.map(({ conversation }) => conversation.map(({ role, text }) => `${role}: ${text}`)),
    ).toEqual([["system: Be brief.", "user: Why?en"], ["user: {{ not a template }} Why?"]]);
    box.write({ "app/tone.py": 'TONE = "Be kind."' });
    expect((await box.json("run", NO_KEY)).statuses).toEqual(["skipped", "passed"]);
  });
});

test("promptFrom takes JavaScript, and refuses what cannot be sent, naming the case", async () => {
  const files = { "prompts/p.mjs": "export const build = async ({ given }) => given;" };
  const suite = (given) => ({ promptFrom: "./p.mjs#build", cases: [{ name: "one", vars: { given } }] });
  const { box } = await setUp({ suite: suite("Hi"), files });
  expect((await box.json()).first.conversation).toEqual([{ role: "user", text: "Hi" }]);
  for (const given of [
    7,
    "",
    [],
    [{ role: "assistant", content: "x" }],
    [{ role: "user", content: [{ type: "image_url" }] }],
  ]) {
    box.write({ [SUITE]: suite(given) });
    expect(await box.cli(), JSON.stringify(given)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/for the case at prompts\/a.test.yaml:3, returned/),
    });
  }
});
