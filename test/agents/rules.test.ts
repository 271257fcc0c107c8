import { expect, test } from "vitest";
import { CONFIG, KEY, provider, Sandbox, SUITE, setUp } from "../support/project.js";

test.each(["[send_mail]", "Send_Mail, Bash"])("disallowedTools: %s is not offered", async (disallowed) => {
  const { box, standIn } = await setUp({
    suite: { agent: "a", prompt: "Hi", tools: { send_mail: { returns: "Sent" } } },
    config: { tools: { search: { returns: 1 }, send_mail: { returns: 2 } } },
    files: { "a.agent.md": `---\ntools: [search, send_mail]\ndisallowedTools: ${disallowed}\n---\nHelp.` },
  });
  await box.cli("record");
  expect(standIn.requests[0].body.tools.map((tool) => tool.function.name)).toEqual(["search"]);
});

test("a family's name is refused before a live call to Anthropic, and what is stored under it replays", async () => {
  const standIn = await provider();
  const box = new Sandbox({
    [CONFIG]: { client: "anthropic" },
    [SUITE]: { agent: "a", prompt: "Hi" },
    "a.agent.md": "---\nmodel: haiku\n---\nHelp.",
  });
  box.env = { ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: standIn.url };
  expect((await box.json("record")).first.message).toMatch(/models: \{ haiku: "anthropic:claude-haiku/);
  expect(standIn.count).toBe(0);
  box.write({ [CONFIG]: { clients: { anthropic: { command: ["echo", "Hello"] } } } });
  expect((await box.json("record")).statuses).toEqual(["passed"]);
  // As the first release stored it, with nothing said of the client that answered.
  const [[path, stored]] = Object.entries(box.snapshots());
  const calls = box.calls().map(({ fingerprint: _fingerprint, ...call }) => call);
  box.write({ [CONFIG]: { client: "anthropic" }, [path]: { ...JSON.parse(stored), calls } });
  expect((await box.json("run")).statuses).toEqual(["passed"]);
});

test.each([
  [undefined, ".env\n"],
  ["dist\r\n.env.local", "dist\r\n.env.local\r\n.env\r\n"],
  [".env*\n", ".env*\n"],
])("init keeps .env out of git, given %j", async (before, after) => {
  const { box } = await setUp({ files: before && { ".gitignore": before } });
  expect((await box.cli("init")).code).toBe(0);
  expect(box.read(".gitignore")).toBe(after);
});
