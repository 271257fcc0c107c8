import { symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { APIS, KEY, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const SHOP = {
  "prompts/shop/src/cart.js": "const tax = 0.2;\nconst total = sum * tax;\nexport { total };\n",
  "prompts/shop/src/[id].ts": "// TODO: name\n",
  "prompts/shop/README.md": "# Shop\r\nA todo list.\r\n",
  "prompts/shop/logo.png": new Uint8Array([137, 80, 0, 0, 255]),
};

/** Makes these calls, one in each reply, and then answers. */
const doing =
  (...calls) =>
  ({ isJudge, results }) => {
    const [name, args] = calls[results.length] ?? [];
    return isJudge ? verdict(true) : name ? { toolCalls: [{ name, arguments: args }] } : "Done.";
  };

async function work(calls, suite = {}, more = {}) {
  const { box, standIn } = await setUp({
    script: doing(...calls),
    suite: { prompt: "Work.", workspace: "shop", ...suite },
    ...more,
    files: { ...SHOP, ...more.files },
  });
  more.prepare?.(box);
  const run = await box.json("record --reporter plain=plain.txt");
  const said = run.first.toolCalls.map(({ result, error }) => (error === null ? result : `! ${error}`));
  const offered = standIn.requests[0]?.body.tools?.map((tool) => tool.function?.name ?? tool.name);
  return { ...run, said, offered, box, standIn };
}

describe("the tools", () => {
  test("read, list and search, with the same results for any line ends", async () => {
    const { said, offered } = await work([
      ["Read", { file_path: "README.md" }],
      ["Read", { file_path: "/workspace/src/cart.js", offset: "2", limit: 1 }],
      ["Glob", { pattern: "**/*.{js,ts}" }],
      ["Glob", { pattern: "[id].ts", path: "src" }],
      ["Grep", { pattern: "todo", "-i": true }],
      ["Grep", { pattern: "sum", output_mode: "content", "-B": 1, type: "js" }],
      ["Grep", { pattern: "tax", output_mode: "count", glob: "*.js" }],
      ["Grep", { pattern: "tax;.*export", output_mode: "content", multiline: true, "-n": false, head_limit: 1 }],
      ["Grep", { pattern: "(" }],
      ["Read", { file_path: "logo.png" }],
      ["Read", { file_path: "src" }],
      ["Read", {}],
    ]);
    expect(offered).toEqual(["Read", "Write", "Edit", "Glob", "Grep", "Bash"]);
    expect(said).toEqual([
      "1\t# Shop\n2\tA todo list.",
      "2\tconst total = sum * tax;\n(1 more lines are not shown.)",
      "/workspace/src/[id].ts\n/workspace/src/cart.js",
      "/workspace/src/[id].ts",
      "/workspace/README.md\n/workspace/src/[id].ts",
      "/workspace/src/cart.js-1-const tax = 0.2;\n/workspace/src/cart.js:2:const total = sum * tax;",
      "/workspace/src/cart.js:2",
      "/workspace/src/cart.js:const total = sum * tax;\n(1 more lines are not shown.)",
      "! The pattern is not valid, or is too costly to search for.",
      "! /workspace/logo.png is not a text file that can be read here.",
      "! /workspace/src is a folder. Glob lists its files.",
      '! "file_path" must be text.',
    ]);
  });

  test("write and edit a copy that each case and sample has for itself, and nothing on disk", async () => {
    const edit = (old_string, new_string, more) => [
      "Edit",
      { file_path: "src/cart.js", old_string, new_string, ...more },
    ];
    const calls = [
      edit("tax", "vat"),
      edit("tax", "$&vat", { replace_all: true }),
      edit("absent", "x"),
      ["Write", { file_path: "a/b.md", content: "Done\n" }],
      ["Write", { file_path: "a/b.md/c", content: "" }],
    ];
    const { said, cases, box } = await work(calls, { samples: 2, cases: [{ name: "one" }, { name: "two" }] });
    expect(said.map((line) => line.slice(0, 32))).toEqual([
      "! old_string occurs 2 times. Inc",
      "Edited /workspace/src/cart.js in",
      "! old_string does not occur in t",
      "Created /workspace/a/b.md.",
      "! /workspace/a/b.md is a file, a",
    ]);
    expect(cases[1].toolCalls).toEqual(cases[0].toolCalls);
    expect(cases[1].workspace.changes).toMatchObject([
      { path: "a/b.md", kind: "added", diff: ["+ Done"] },
      { path: "src/cart.js", kind: "changed", diff: expect.arrayContaining(["+ const $&vat = 0.2;"]) },
    ]);
    expect([box.read("prompts/shop/src/cart.js"), box.has("prompts/shop/a")]).toEqual([
      SHOP["prompts/shop/src/cart.js"],
      false,
    ]);
  });

  test("reach nothing outside, nor what git ignores, nor the project's .env", async () => {
    const files = {
      ".env": "X=PRIVATE",
      "private.txt": "PRIVATE",
      ".gitignore": "*.log\n",
      "prompts/shop/x.log": "PRIVATE",
    };
    const prepare = (box) => {
      symlinkSync(box.path("private.txt"), box.path("prompts/shop/out.txt"));
      symlinkSync(box.path("prompts/shop"), box.path("prompts/shop/src/loop"));
      symlinkSync(box.path("prompts/shop/README.md"), box.path("prompts/shop/in.md"));
    };
    const paths = ["../../private.txt", "/workspace/../workspace2/a", "..\\private.txt", "out.txt", "x.log", "in.md"];
    const calls = [
      ...paths.map((file_path) => ["Read", { file_path }]),
      ["Write", { file_path: "../x", content: "" }],
      ["Grep", { pattern: "PRIVATE" }],
    ];
    const { said, stderr } = await work(calls, {}, { files, prepare });
    expect(said.map((line) => /outside|not exist|Shop|No matches/.exec(line)?.[0])).toEqual([
      "outside",
      "outside",
      "outside",
      "not exist",
      "not exist",
      "Shop",
      "outside",
      "No matches",
    ]);
    expect(stderr).toContain("out.txt is a link");
    expect((await work([["Glob", { pattern: ".*" }]], { workspace: ".." }, { files })).said).toEqual([
      "/workspace/.gitignore",
    ]);
  });

  test("Bash answers from commands, runs nothing, and the report's list can be pasted", async () => {
    const commands = { "npm *": "any", "npm test": { stdout: "1 failing", exitCode: 1 }, "npm run *": "script" };
    const lines = ["cd /workspace && npm  test", "npm run build", "npm", 'touch "made: #1"'];
    const { said, box } = await work(
      lines.map((command) => ["Bash", { command }]),
      { workspace: { commands } },
    );
    expect(said).toEqual([
      "! Exit code 1\n1 failing",
      "script",
      "any",
      '! This command is not available here: touch "made: #1"',
    ]);
    const [block] = /^ {2}commands:\n.*\n/m.exec(box.read("plain.txt"));
    box.write({ [SUITE]: `prompt: Work.\nworkspace:\n${block}` });
    expect((await box.json()).first.toolCalls[3]).toMatchObject({ result: "(No output.)", error: null });
  });

  test.each(APIS)("are offered over %s, for more steps than other tools get, and replay with no key", async (api) => {
    const calls = Array.from({ length: 12 }, (_, n) => ["Read", { file_path: "README.md", limit: n + 1 }]);
    const { box, statuses } = await work(calls, {}, { client: { api } });
    expect([statuses, (await box.json("run", NO_KEY)).statuses]).toEqual([["passed"], ["passed"]]);
  });

  test("stop a model that goes round in a circle, unless the case allows the steps", async () => {
    const calls = Array.from({ length: 20 }, (_, n) => ["Glob", { pattern: n % 2 ? "*.md" : "*.js" }]);
    const { statuses, standIn } = await work(calls);
    expect([statuses, standIn.count]).toEqual([["failed"], 10]);
    expect((await work(calls, { maxSteps: 30 })).statuses).toEqual(["passed"]);
  });
});

describe("an agent's lists", () => {
  const agent = (front) => ({ files: { "prompts/r.agent.md": `---\n${front}\n---\nReview.` } });

  test.each([
    ["description: all", "Read Write Edit Glob Grep Bash"],
    ["tools: Read, Edit, WebFetch", "Read Edit"],
    ["tools: [read, search, execute, github/read]", "Read Glob Grep Bash"],
    ["tools: [edit/editFiles, search/codebase]", "Read Write Edit Glob Grep"],
    ["tools: ['*']\ndisallowedTools: Write, execute", "Read Edit Glob Grep"],
  ])("%s", async (front, tools) => {
    const { offered, stderr } = await work([], { agent: "r" }, agent(front));
    expect(offered.join(" ")).toBe(tools);
    expect(stderr).not.toMatch(/left out:.*(Read|search)/);
  });

  test("narrow Bash to its commands, in every part of a compound one, and Edit to its paths", async () => {
    const calls = [
      ...["git add .", "git", "gitk", "git add . && rm x", "git push"].map((command) => ["Bash", { command }]),
      ...["README.md", "src/n.js"].map((file_path) => ["Edit", { file_path, old_string: "", new_string: "x" }]),
    ];
    const front = "tools: Bash(git:*, ls), Edit(src/**)\ndisallowedTools: Bash(git push:*)";
    const { said } = await work(calls, { agent: "r", workspace: { commands: { "*": "ok" } } }, agent(front));
    expect(said.map((line) => line.includes("not allowed"))).toEqual([false, false, true, true, true, true, false]);
  });

  test("keep a denied path from Write and Grep too", async () => {
    const calls = [
      ["Write", { file_path: "src/cart.js", content: "" }],
      ["Write", { file_path: "new.js", content: "" }],
      ["Grep", { pattern: "todo", "-i": true }],
    ];
    const { said } = await work(calls, { agent: "r" }, agent("disallowedTools: Edit(src/**), Read(src/**)"));
    expect([said[0].includes("not allowed"), said[1].includes("not allowed"), said[2]]).toEqual([
      true,
      false,
      "/workspace/README.md",
    ]);
  });

  test("do not let one command's pattern answer for a chain of them", async () => {
    const lines = ["git status && npm test", 'git commit -m "a; b"', "git log | head", "git add . && git push"];
    const commands = { "git *": "one", "git add * && git push": "two" };
    const { said } = await work(
      lines.map((command) => ["Bash", { command }]),
      { workspace: { commands } },
    );
    expect(said).toEqual([expect.stringContaining("not available"), "one", "one", "two"]);
  });

  test("give no tool without a workspace", async () => {
    expect((await work([], { agent: "r", workspace: undefined }, agent("tools: Read, Bash"))).offered).toBeUndefined();
  });
});

describe("checks", () => {
  const writes = [
    ["Write", { file_path: "notes.md", content: "Done" }],
    ["Write", { file_path: "same.md", content: "Same" }],
  ];
  const workspace = { from: "shop", files: { "notes.md": "Draft", "same.md": "Same" } };

  test("file and changedFiles pass and fail on what was left", async () => {
    const table = [
      [{ file: { path: "notes.md", expect: [{ contains: "Done" }] } }, "passed"],
      [{ file: { path: "notes.md", expect: [{ contains: "Draft" }] } }, "failed"],
      [{ file: { path: "absent.md", expect: [{ not: { contains: "x" } }] } }, "failed"],
      [{ file: { path: "absent.md", exists: false } }, "passed"],
      [{ file: { path: "src", exists: false } }, "failed"],
      [{ file: { path: "logo.png", expect: [{ not: { contains: "x" } }] } }, "errored"],
      [{ changedFiles: ["./notes.md"] }, "passed"],
      [{ changedFiles: ["*.md"] }, "passed"],
      [{ changedFiles: ["notes.md", "same.md"] }, "failed"],
      [{ changedFiles: [] }, "failed"],
    ];
    const { first } = await work(writes, { workspace, expect: table.map(([check]) => check) });
    expect(first.checks.map(({ status }) => status)).toEqual(table.map(([, status]) => status));
  });

  test("are errors with no workspace, and a path outside it is refused", async () => {
    const { first, box } = await work([], {
      workspace: undefined,
      expect: [{ changedFiles: [] }, { file: { path: "a", exists: false } }],
    });
    expect(first.checks.map(({ status }) => status)).toEqual(["errored", "errored"]);
    box.write({ [SUITE]: "prompt: Hi\nworkspace:\n  files: { ../x: y }\n" });
    expect(await box.cli()).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/a.test.yaml:3.*not a path inside/s),
    });
  });

  test("the judge and the report see the diff, masked; a file's criterion is not judged on the reply", async () => {
    const suite = {
      workspace: { files: { "notes.md": `Draft ${KEY}` } },
      judge: { together: true },
      expect: [
        { judge: "Tidy?" },
        { file: { path: "notes.md", expect: [{ judge: "Finished?" }] } },
        { contains: "never" },
      ],
    };
    const { standIn, box, stdout } = await work([["Write", { file_path: "notes.md", content: "Final text" }]], suite);
    const [aboutReply, aboutFile] = standIn.requests.filter(({ isJudge }) => isJudge).map(({ question }) => question);
    expect(aboutReply).toMatch(/@@ notes.md \(changed\)\n- Draft \[redacted\]\n\+ Final text.*<reply>\nDone.*Tidy/s);
    expect(aboutReply).not.toContain("Finished?");
    expect(aboutFile).toMatch(/<reply>\nFinal text.*Finished/s);
    expect(box.read("plain.txt")).toContain("+ Final text");
    expect(stdout + JSON.stringify(box.snapshots())).not.toContain(KEY);
  });
});

test("a table can choose the folder and fill a file, but code with braces stays as it is", async () => {
  const files = { "a.md": "{{ text }}", "b.jsx": "<a style={{ top: 0 }} />" };
  const suite = {
    workspace: { from: "{{ folder }}", files },
    cases: [{ vars: { folder: "shop/src", text: "One" } }, { vars: { folder: "shop", text: "Two" } }],
  };
  const { cases } = await work([["Grep", { pattern: "One|Two|top|Shop", output_mode: "content" }]], suite);
  expect(cases.map(({ toolCalls }) => toolCalls[0].result.replace(/\/workspace\/\S+?:1:/g, ""))).toEqual([
    "One\n<a style={{ top: 0 }} />",
    "# Shop\nTwo\n<a style={{ top: 0 }} />",
  ]);
});

test.each(["*.md", "{a,b}.md", "a?.md"])(
  "a file's path cannot be the pattern %s, which would never exist",
  async (path) => {
    const { box } = await setUp({
      suite: { prompt: "Hi", workspace: {}, expect: [{ file: { path, exists: false } }] },
    });
    expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringContaining("not a pattern") });
  },
);
