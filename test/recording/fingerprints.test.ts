import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { CONFIG, NO_KEY, provider, Sandbox, SUITE, setUp } from "../support/project.js";

const replay = async (box, options) => (await box.json("run --mode replay", options)).first;
const missing = (why) => ({ status: "errored", message: expect.stringContaining(why) });
const PASSED = { status: "passed" };

function program(client, files) {
  return new Sandbox({
    [CONFIG]: { clients: { app: { command: ["sh", "reply.sh", "en"], ...client } } },
    [SUITE]: { prompt: "Hi" },
    "reply.sh": "echo hello $1\n",
    ...files,
  });
}

test("a command's arguments, and the files named in them, are compared with the recording", async () => {
  const box = program();
  await box.cli("record");
  box.edit(CONFIG, "- en", "- fr");
  expect(await replay(box)).toMatchObject(missing("the client's command changed"));
  expect((await box.json("record")).first.output).toBe("hello fr");
  box.write({ "reply.sh": "\ufeffecho hello $1\r\n" });
  expect(await replay(box)).toMatchObject(PASSED);
  box.write({ "reply.sh": "echo bye\n" });
  expect(await replay(box)).toMatchObject(missing("reply.sh changed"));
  await box.cli("record");
  expect([box.calls().length, (await replay(box)).output]).toEqual([1, "bye"]);
  box.remove("reply.sh");
  expect(await replay(box)).toMatchObject(missing("reply.sh is gone"));
});

test("a command's log, its .env and an unbuilt file do not keep another checkout from replaying", async () => {
  const files = { "dist/app.sh": 'echo x >> "$1"; echo hi', "calls.log": "", ".env": "A=1", ".gitignore": "dist/\n" };
  const box = program({ command: ["sh", "dist/app.sh", "calls.log", "--env-file=.env"] }, files);
  await box.cli("record");
  expect(await replay(box)).toMatchObject(PASSED);
  const other = new Sandbox();
  cpSync(box.root, other.root, { recursive: true });
  for (const name of ["dist", ".env", "calls.log"]) other.remove(name);
  expect(await replay(other)).toMatchObject(PASSED);
  box.write({ "dist/app.sh": "echo changed" });
  expect(await replay(box)).toMatchObject(missing("dist/app.sh changed"));
});

test("sources name the file that changed, came or went, on any client", async () => {
  const { box } = await setUp({ client: { sources: ["src/**"] }, files: { "src/a.py": "1", "src/b.py": "2" } });
  await box.cli("record");
  box.write({ "src/__pycache__/a.pyc": "x" });
  expect(await replay(box, NO_KEY)).toMatchObject(PASSED);
  box.write({ "src/a.py": "3", "src/c.py": "4" });
  box.remove("src/b.py");
  expect(await replay(box)).toMatchObject(missing("src/a.py changed\nsrc/b.py is gone\nsrc/c.py is new"));
  box.edit(CONFIG, "src/**", "scr/**");
  expect(await replay(box)).toMatchObject(missing('"scr/**", in the sources of the client "main", matches no file'));
});

test("a snapshot with no fingerprint keeps hitting", async () => {
  const box = program();
  await box.cli("record");
  const [[path, text]] = Object.entries(box.snapshots());
  box.write({ [path]: text.replace(/"fingerprint": \{[^}]*\},/, ""), "reply.sh": "echo bye" });
  expect(await replay(box)).toMatchObject({ ...PASSED, output: "hello en" });
});

test("another deployment is a miss; another host, or none, is not", async () => {
  const { url } = await provider();
  const box = new Sandbox({
    [CONFIG]: { clients: { a: { endpoint: "${URL}", model: "m" } } },
    [SUITE]: { prompt: "Hi" },
  });
  const at = (URL) => ({ env: { URL } });
  await box.cli("record", at(`${url}/openai/deployments/prod-a`));
  expect(await replay(box, at(`${url}/openai/deployments/prod-b`))).toMatchObject(missing("from prod-a to prod-b"));
  expect(await replay(box, at("http://127.0.0.1:9/openai/deployments/prod-a"))).toMatchObject(PASSED);
  expect(await replay(box)).toMatchObject(PASSED);
});

test("another order of an output's properties is a miss", async () => {
  const asking = (...names) => ({
    prompt: "Hi",
    output: { kind: "schema", schema: { type: "object", properties: Object.fromEntries(names.map((n) => [n, {}])) } },
  });
  const { box } = await setUp({ script: "{}", suite: asking("steps", "total") });
  await box.cli("record");
  box.write({ [SUITE]: asking("total", "steps") });
  expect(await replay(box)).toMatchObject(missing("the order of the output's properties changed"));
});

/** Calls the tool that the user's last message names, and then repeats its result. */
function callsNamedTool({ body, question, results }) {
  const isAnswered = body.messages.at(-1).role === "tool";
  return isAnswered ? `Got ${results.at(-1)}` : { toolCalls: [{ name: question.split(" ")[0] }] };
}

const withTools = (source, suite, settings = {}) =>
  setUp({
    script: callsNamedTool,
    config: {
      tools: Object.fromEntries(
        [...source.matchAll(/export const (\w+)/g)].map(([, name]) => [
          name,
          { module: `./t.mjs#${name}`, ...settings[name] },
        ]),
      ),
    },
    files: { "t.mjs": source },
    suite,
  });

test("a tool's sources make its old result a miss, and an equal new one costs no call", async () => {
  const source = "export const rate = { run: () => 1 };";
  const { box } = await withTools(source, { prompt: "rate", tools: ["rate"] }, { rate: { sources: ["t.mjs"] } });
  await box.cli("record");
  box.write({ "t.mjs": `${source} // tidied` });
  expect(await replay(box)).toMatchObject(missing("t.mjs changed"));
  expect((await box.json("record")).summary).toMatchObject({ passed: 1, liveCalls: 0 });
  expect(await replay(box)).toMatchObject(PASSED);
});

test("a tool's result serves only the conversation that it was recorded in", async () => {
  const suite = (name, prompt) => ({ tools: ["rate"], cases: [{ name, prompt }] });
  const { box } = await withTools("export const rate = { run: () => 1 };", suite("old", "rate of EUR"));
  await box.cli("record");
  box.edit("t.mjs", "1", "2");
  box.write({ [SUITE]: suite("renamed", "rate of EUR") });
  expect(await replay(box)).toMatchObject({ output: "Got 1" });
  for (const name of ["other", "old"]) {
    box.write({ [SUITE]: suite(name, "rate today") });
    expect((await box.json("record")).first.output).toBe("Got 2");
  }
});

const BASKET = `const basket = [];
  export const add = { run: () => basket.push("pear") };
  export const list = { run: () => basket };`;

test.each([{}, { list: { replay: false } }])(
  "state is rebuilt before a tool runs after a replayed one (%j)",
  async (settings) => {
    const tools = ["add", "list"];
    const { box } = await withTools(BASKET, { tools, turns: ["add"] }, settings);
    await box.cli("record");
    box.write({ [SUITE]: { tools, turns: ["add", "list"] } });
    expect((await box.json("record")).first.output).toBe('Got ["pear"]');
  },
);

test("state that cannot be rebuilt errors the case with the cure, and nothing false is stored", async () => {
  const tools = ["add", "list"];
  const { box } = await withTools(BASKET, { tools, turns: ["add"] });
  await box.cli("record");
  box.edit("t.mjs", "[]", '["fig"]');
  box.write({ [SUITE]: { tools, turns: ["add", "list"] } });
  expect((await box.json("record")).first).toMatchObject(missing("record --force"));
  expect(JSON.stringify(box.snapshots())).not.toContain("fig");
});

test.each([
  [["sh", "-c", "cat >/dev/null; sh 'reply.sh' en"], "reply.sh", "echo hello"],
  [["node", "reply"], "reply.js", "console.log('hello')"],
  [["python3", "-m", "app.reply"], "app/reply.py", "print('hello')"],
])("the script that %j runs is fingerprinted", async (command, file, source) => {
  const box = program({ command }, { [file]: source });
  expect(await box.cli("record")).toMatchObject({ code: 0, stderr: expect.not.stringContaining("sources") });
  box.edit(file, "hello", "bye");
  expect(await replay(box)).toMatchObject(missing(`${file} changed`));
});

test("recording a command that names no file warns once, until it has sources", async () => {
  const files = { [SUITE]: { cases: [{ prompt: "a" }, { prompt: "b" }] } };
  const warnings = async (box, args) => (await box.cli(args)).stderr.match(/client's sources/g)?.length ?? 0;
  const box = program({ command: ["echo", "hi"] }, files);
  expect([await warnings(box, "record"), await warnings(box, "run")]).toEqual([1, 0]);
  expect(await warnings(program({ command: ["echo", "hi"], sources: ["*.sh"] }, files), "record")).toBe(0);
});
