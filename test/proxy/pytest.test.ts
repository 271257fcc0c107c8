import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { inTurn, KEY, NO_KEY, provider, REPO, Sandbox, setUp, verdict } from "../support/project.js";
import { TEST_PYTHON } from "../support/python.js";

const ASK = `
import json, os, urllib.error, urllib.request
import pytest

def ask(question):
    body = json.dumps({"model": "small", "messages": [{"role": "user", "content": question}]}).encode()
    with urllib.request.urlopen(os.environ["OPENAI_BASE_URL"] + "/chat/completions", body) as response:
        return json.load(response)["choices"][0]["message"]["content"]
`;
const FOLDER = ".llm-cache/_proxy/default";

const pytest = (box, args = [], options = {}, flags = []) =>
  box.cli(["proxy", ...flags, "--", TEST_PYTHON, "-m", "pytest", "-q", "-p", "no:cacheprovider", ...args], options);

const project = (
  tests,
  script = ({ isJudge, question, number }) => (isJudge ? verdict(!question.includes("rude")) : `${question} ${number}`),
) => setUp({ suite: null, script, files: { "test_a.py": ASK + tests } });

/** The questions in each test's file. */
const recorded = (box) =>
  Object.fromEntries(
    Object.values(box.snapshots())
      .map((text) => JSON.parse(text))
      .filter(({ calls }) => calls)
      .map((file) => [file.case, file.calls.map(({ request }) => request.body?.messages[0].content ?? "judge")]),
  );

describe.skipIf(!TEST_PYTHON)("pytest", () => {
  test("the vendors' packages record under xdist, a file for each test, and replay without it", async () => {
    const standIn = await provider();
    const box = new Sandbox({ "sdks_test.py": readFileSync(join(REPO, "test/fixtures/apps/sdks_test.py"), "utf8") });
    const env = {
      ...{ OPENAI_BASE_URL: standIn.url, ANTHROPIC_BASE_URL: standIn.url, GOOGLE_GEMINI_BASE_URL: standIn.url },
      ...{ OPENAI_API_KEY: KEY, ANTHROPIC_API_KEY: KEY, GEMINI_API_KEY: KEY },
    };
    const live = await pytest(box, ["-n", "2"], { env });
    expect(live.all).toMatch(/14 passed[\s\S]*llmtest proxy: \d+ replayed, \d+ live\n/);
    const snapshots = box.snapshots();
    expect(Object.keys(snapshots).filter((path) => path.startsWith(FOLDER))).toHaveLength(14);
    expect(JSON.stringify(snapshots)).not.toContain(KEY);

    standIn.stop();
    expect(await pytest(box)).toMatchObject({
      code: 0,
      all: expect.stringMatching(/14 passed[\s\S]*14 replayed, 0 live/),
    });
    expect(box.snapshots()).toEqual(snapshots);
  });

  test("a slow import does not end the run", async () => {
    // Node's own limits, shortened so that the test need not wait a minute and a half for them.
    const impatient = `const http = require("http"), create = http.createServer;
http.createServer = (options, listener) => create({ headersTimeout: 200, requestTimeout: 200, connectionsCheckingInterval: 50, ...options }, listener);`;
    const { box } = await project("import time\ntime.sleep(1)\ndef test_one(): ask('one')");
    box.write({ "impatient.cjs": impatient });
    expect((await pytest(box, [], { env: { NODE_OPTIONS: "--require ./impatient.cjs" } })).all).toContain("1 passed");
  });

  test("a time-out fails its own test and keeps the paid verdict, even where sockets are forbidden", async () => {
    const slow = async ({ question }) => {
      if (question.includes("Slow?")) await sleep(2000);
      return verdict(true);
    };
    const tests = `
@pytest.mark.timeout(0.5)
def test_slow(judge): assert judge("Hi", "Slow?")
def test_next(judge): assert judge("Hi", "Kind?")`;
    const { box } = await project(tests, slow);
    expect((await pytest(box, ["--disable-socket"])).all).toMatch(/FAILED test_a.py::test_slow.*\n1 failed, 1 passed/);
    expect(recorded(box)).toEqual({ test_slow: ["judge"], test_next: ["judge"] });
  });

  test("a repeated test starts on its recordings again, and a failure that a later try mends does not count", async () => {
    const tests = `
TRIES = []
@pytest.mark.flaky(reruns=2)
def test_flaky():
    TRIES.append(1)
    assert ask("one") == "Yes." and len(TRIES) > 1`;
    const { box } = await project(tests, inTurn({ status: 500, body: {} }, "Yes."));
    expect(await pytest(box)).toMatchObject({ code: 0, all: expect.stringContaining("1 passed, 1 rerun") });
    expect(await pytest(box, [], NO_KEY)).toMatchObject({
      code: 0,
      all: expect.stringContaining("2 replayed, 0 live"),
    });
  });

  test("a repeated test gets a new reply while it is recorded, and replays both", async () => {
    const { box } = await project(
      '@pytest.mark.flaky(reruns=2)\ndef test_flaky(): assert ask("hi") == "good"',
      inTurn("bad", "good"),
    );
    expect((await pytest(box, [], {}, ["--prune"])).code).toBe(0);
    expect(await pytest(box, [], NO_KEY)).toMatchObject({ code: 0, all: expect.stringContaining("2 replayed") });
  });

  test("a miss that a later try does not repeat still fails the run", async () => {
    const { box } = await project(`
import functools
@functools.cache
def topic():
    try: return ask("hi")
    except urllib.error.HTTPError: return "fallback"
def test_topic(): assert topic()`);
    expect((await pytest(box, ["--reruns", "1"], NO_KEY)).code).toBe(1);
  });

  test("a test with subtests is pruned like any other", async () => {
    const { box } = await project("def test_parts(subtests):\n    with subtests.test(): ask('old')");
    await pytest(box);
    box.edit("test_a.py", "old", "new");
    await pytest(box, [], {}, ["--prune"]);
    expect(recorded(box)).toEqual({ test_parts: ["new"] });
  });

  test("a miss fails the very test that missed, even one that catches it or is expected to fail", async () => {
    const { box } = await project(`
def test_same(): ask("same")
def test_catches():
    try: ask("first")
    except urllib.error.HTTPError: pass
@pytest.mark.xfail
def test_expected(): assert ask("second") == ""
`);
    expect((await pytest(box)).code).toBe(0);
    const snapshots = box.snapshots();
    box.edit("test_a.py", '"first"', '"changed"');
    box.edit("test_a.py", '"second"', '"other"');
    const { code, all } = await pytest(box, [], NO_KEY);
    expect(code).toBe(1);
    expect(all).toMatch(/-.*first[\s\S]*\+.*changed/);
    expect(all).toMatch(/FAILED test_a.py::test_catches.*\nFAILED test_a.py::test_expected.*\n2 failed, 1 passed/);
    expect(box.snapshots()).toEqual(snapshots);
  });

  test("only --prune drops the calls that a test no longer makes, and only if that test passes", async () => {
    const names = ["passes", "fails", "skips", "left_out", "silent"];
    const { box } = await project(names.map((name) => `def test_${name}(): ask("a"); ask("b")\n`).join(""));
    await pytest(box);
    box.write({
      "test_a.py": `${ASK}
def test_passes(): ask("a")
def test_fails(): ask("a"); assert False
def test_skips(): ask("a"); pytest.skip()
def test_left_out(): ask("a")
def test_silent(): pass
`,
    });
    const before = box.snapshots();
    await pytest(box, [], {}, ["--mode", "replay"]);
    await pytest(box, ["--setup-only"]);
    await pytest(box, ["--collect-only"]);
    await pytest(box, ["-k", "not left_out"]);
    await pytest(box, [], NO_KEY);
    await pytest(box, [], NO_KEY, ["--prune"]);
    expect(box.snapshots()).toEqual(before);
    box.edit("test_a.py", "; assert False", "");
    await pytest(box, [], NO_KEY, ["--prune"]);
    expect(recorded(box)).toEqual({
      test_passes: ["a"],
      test_fails: ["a"],
      test_skips: ["a", "b"],
      test_left_out: ["a"],
    });
  });

  test("a test that is run for one language and then another keeps both", async () => {
    const { box } = await project('def test_greets(): ask(os.environ["LOCALE"])');
    for (const LOCALE of ["en", "fr"]) await pytest(box, [], { env: { LOCALE } });
    expect(recorded(box)).toEqual({ test_greets: ["en", "fr"] });
  });

  test("--prune keeps everything after pytest.exit, and the old file of a renamed test that is skipped", async () => {
    const { box } = await project(`
def test_first():
    ask("a")
    if os.environ.get("STOP"): pytest.exit("Enough.", returncode=0)
def test_second(): ask("b")
`);
    await pytest(box);
    const before = box.snapshots();
    expect((await pytest(box, [], { env: { STOP: "1" } }, ["--prune"])).stderr).toContain("Nothing was pruned");
    box.edit("test_a.py", "def test_second", "@pytest.mark.skip\ndef test_renamed");
    expect((await pytest(box, [], {}, ["--prune"])).stderr).toContain('"test_renamed" was skipped');
    expect(box.snapshots()).toEqual(before);
  });

  test("--prune keeps the call of a skipped test whose parameter id another has taken", async () => {
    const tests = (list) => `
@pytest.mark.parametrize("word", ${list}, ids=lambda word: str(${list}.index(word)))
def test_asks(word):
    if word == os.environ.get("SKIP"): pytest.skip()
    ask(word)
`;
    const { box } = await project(tests('["a"]'));
    await pytest(box);
    box.write({ "test_a.py": ASK + tests('["z", "a"]') });
    await pytest(box, [], { env: { SKIP: "a" } }, ["--prune"]);
    expect((await pytest(box, [], NO_KEY)).code).toBe(0);
  });

  test("of two tests that start alike, a renamed one finds its own conversation", async () => {
    const { box } = await project('def test_a(): ask(ask("Hi") + "A")\ndef test_b(): ask(ask("Hi") + "B")');
    await pytest(box, [], {}, ["--mode", "live"]);
    box.edit("test_a.py", "test_b", "test_c");
    expect((await pytest(box, [], NO_KEY)).code).toBe(0);
  });

  test("a fixture's new reply is written only with those of the tests that follow from it", async () => {
    const { box } = await project(`
@pytest.fixture(scope="module")
def topic(): return ask("topic")
def test_one(topic): ask(topic + ask("one"))
def test_two(topic): ask(topic); assert not os.environ.get("FAIL")
`);
    await pytest(box);
    const before = box.calls();
    expect((await pytest(box, [], { env: { FAIL: "1" } }, ["--mode", "live"])).stderr).toContain("is kept as it was");
    expect(box.calls()).toEqual(expect.arrayContaining(before));
    await pytest(box, ["-n", "2"], {}, ["--mode", "live"]);
    expect(box.calls()).not.toEqual(expect.arrayContaining(before));
    await pytest(box, ["-k", "one"], {}, ["--mode", "live"]);
    expect((await pytest(box, [], NO_KEY)).code).toBe(0);
  });

  test("--prune removes the files of tests that are gone, and of no test that was skipped or left out", async () => {
    const { box } = await project(["kept", "gone", "skipped"].map((name) => `def test_${name}(): ask("a")\n`).join(""));
    box.write({
      "test_b.py": `${ASK}def test_left_out(): ask("a")`,
      "test_c.py": `${ASK}def test_deleted(): ask("a")`,
    });
    await pytest(box);
    const before = box.snapshots();
    box.edit("test_a.py", 'def test_gone(): ask("a")\n', "@pytest.mark.skip\n");
    box.remove("test_c.py");
    for (const args of [["-k", "kept"], ["test_a.py::test_kept"]])
      expect((await pytest(box, args, {}, ["--prune"])).all).toContain("Nothing was pruned");
    expect(box.snapshots()).toEqual(before);
    expect((await pytest(box, ["test_a.py"], {}, ["--prune"])).code).toBe(0);
    expect(Object.keys(recorded(box)).sort()).toEqual(["test_kept", "test_left_out", "test_skipped"]);
  });

  test("a shared fixture has its own file, so any test can run alone, from any folder", async () => {
    const { box } = await project(`
@pytest.fixture(scope="session")
def greeting(): return ask("shared")
def test_one(greeting): assert greeting == "shared 1"
class TestMore:
    @pytest.mark.parametrize("word", ["a/b", "A/B"])
    def test_two(self, greeting, word): assert ask(word).startswith(word) and greeting == "shared 1"
`);
    expect((await pytest(box)).code).toBe(0);
    expect(recorded(box)).toEqual({
      "fixture greeting": ["shared"],
      "TestMore::test_two[a/b]": ["a/b"],
      "TestMore::test_two[A/B]": ["A/B"],
    });
    box.write({ "inner/.keep": "" });
    expect((await pytest(box, ["../test_a.py::TestMore"], { ...NO_KEY, cwd: "inner" })).code).toBe(0);
  });

  test("a fixture that is set up several times keeps the calls of each, until --prune finds one unused", async () => {
    const { box } = await project(`
@pytest.fixture(scope="module", params=["a", "b"])
def word(request): return request.param
@pytest.fixture(scope="module")
def reply(word): return ask(word)
def test_reply(word, reply): assert reply.startswith(word)
`);
    await pytest(box);
    expect(recorded(box)).toEqual({ "fixture reply": ["a", "b"] });
    expect((await pytest(box, ["test_a.py::test_reply[b]"], NO_KEY)).code).toBe(0);
    expect((await pytest(box, [], NO_KEY)).code).toBe(0);
    box.edit("test_a.py", '["a", "b"]', '["b", "c"]');
    await pytest(box, [], {}, ["--prune"]);
    expect(recorded(box)["fixture reply"].sort()).toEqual(["b", "c"]);
  });

  test("a call made on import, once, serves each of xdist's workers", async () => {
    const { box, standIn } = await project('WORD = ask("on import")\ndef test_it(): ask(WORD)\n');
    await pytest(box);
    expect((await pytest(box, ["-n", "2"], {}, ["--prune"])).all).toMatch(/1 passed[\s\S]*3 replayed, 0 live/);
    expect([recorded(box), standIn.count]).toEqual([{ calls: ["on import"], test_it: ["on import 1"] }, 2]);
  });

  test("tests whose names are masked alike keep each other's calls", async () => {
    const { box } = await setUp({
      suite: null,
      config: { redact: ["user-\\d"] },
      files: {
        "test_a.py": `${ASK}
@pytest.mark.parametrize("word", ["a", "b"], ids=["user-1", "user-2"])
def test_it(word): ask(word)`,
      },
    });
    await pytest(box);
    expect((await pytest(box, [], NO_KEY)).all).toContain("2 replayed, 0 live");
  });

  test("--prune drops nothing that tests which did not run may need", async () => {
    const { box } = await project('def test_one(): ask("a")\ndef test_two(): ask("b")\n');
    box.write({ "test_b.py": `${ASK}ask("on import")\ndef test_three(): ask("c")` });
    await pytest(box);
    const before = box.snapshots();
    for (const args of [["--help"], ["--collect-only", "test_a.py"]])
      expect((await pytest(box, args, {}, ["--prune"])).all).toContain("Nothing was pruned");
    await pytest(box, ["test_a.py"], {}, ["--prune"]);
    box.write({ "conftest.py": "def pytest_collection_modifyitems(items): del items[0]" });
    expect((await pytest(box, [], {}, ["--prune"])).all).toContain("Nothing was pruned");
    expect(box.snapshots()).toEqual(before);
  });

  test("a call through LLMTEST_PROXY_URL belongs to its test too, unless it names another", async () => {
    const { box } = await project(`
def test_own(monkeypatch):
    monkeypatch.setenv("OPENAI_BASE_URL", os.environ["LLMTEST_PROXY_URL"] + "/main")
    ask("a")
    monkeypatch.setenv("OPENAI_BASE_URL", os.environ["LLMTEST_PROXY_URL"] + "/_test/other/main")
    ask("b")
`);
    await pytest(box);
    expect(recorded(box)).toEqual({ test_own: ["a"], other: ["b"] });
  });

  test("the judge's verdicts are recorded, and a failed one fails its test unless the test looks at it", async () => {
    const { box, standIn } = await project(`
def test_passes(judge): assert judge("kind words", "Is polite")
def test_fails(judge): assert judge("rude words", "Is polite")
def test_forgets_assert(judge): judge("rude words", "Is polite")
def test_wants_no(judge): assert not judge("rude words", "Is polite")
def test_no_criterion(judge): judge("kind words", " ")
import pytest
@pytest.fixture
def late(judge):
    yield
    judge("rude words", "Is polite")
def test_teardown(late): pass
`);
    for (const options of [{}, NO_KEY]) {
      const { all } = await pytest(box, [], options);
      expect([...all.matchAll(/^FAILED \S+::(\w+)/gm)].map(([, name]) => name)).toEqual([
        "test_fails",
        "test_forgets_assert",
        "test_no_criterion",
      ]);
      expect(all).toContain("Is polite It does not.");
      expect(all).toMatch(/^ERROR \S+::test_teardown/m);
    }
    expect(standIn.count).toBeLessThanOrEqual(5);
  });

  test("what was recorded before tests had names still replays, each repeat in its turn", async () => {
    const { box, standIn } = await project(`
def test_one(): assert ask("same") == "same 1"
def test_two(): assert ask("same") == "same 2"
`);
    box.write({ "all.py": "import pytest, sys\nsys.exit(pytest.main(['-q']))" });
    expect((await box.cli(["proxy", "--", TEST_PYTHON, "all.py"])).code).toBe(0);
    expect(recorded(box)).toEqual({ calls: ["same", "same"] });
    expect((await pytest(box, [], NO_KEY, ["--mode", "replay"])).code).toBe(0);
    expect((await box.cli(["proxy", "--pytest", "--prune", "--", TEST_PYTHON, "all.py"])).code).toBe(0);
    expect(recorded(box)).toMatchObject({ test_one: ["same"], test_two: ["same"] });
    expect((await pytest(box, ["-k", "two"], NO_KEY)).code).toBe(0);
    expect(standIn.count).toBe(2);
  });
});
