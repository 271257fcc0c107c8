import { readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { CONFIG, KEY, provider, REPO } from "../support/project.js";
import { guideScript } from "./guide-replies.js";
import { follow, read, readersProject } from "./session.js";

const GUIDES = readdirSync(join(REPO, "docs/guides"));
const ADDITION = `# Add to ${CONFIG}\n`;
const GIT_IDENTITY = Object.fromEntries(
  ["AUTHOR", "COMMITTER"].flatMap((role) => [
    [`GIT_${role}_NAME`, "llmtest"],
    [`GIT_${role}_EMAIL`, "llmtest@example.com"],
  ]),
);

async function record(box) {
  const { code, all } = await box.cli("record");
  expect(code, all).toBe(0);
  box.commit();
}

/** What a guide says that the reader has already, beyond the files of `init`. */
const BEFORE = {
  "applications.md": (box, url) => {
    box.write({ "src/prompt.txt": "You know the shop's opening hours.\n" });
    symlinkSync(join(REPO, "node_modules/vitest/vitest.mjs"), box.path("node_modules/.bin/vitest"));
    Object.assign(box.env, { OPENAI_BASE_URL: url, OPENAI_API_KEY: KEY, NO_COLOR: "1" });
  },
  "ci-and-teams.md": async (box) => {
    await record(box);
    box.git("checkout", "-qb", "new-prompt");
    box.edit("prompts/support.test.yaml", "A customer writes", "A customer emails us");
    await record(box);
    box.git("checkout", "-q", "main");
  },
  "cost-and-secrets.md": record,
};

test.for(GUIDES)("the guide %s shows what its commands print", async (name) => {
  const { url } = await provider(guideScript());
  const box = readersProject(GIT_IDENTITY);
  await box.cli("init");
  const config = {
    ...parse(box.read(CONFIG)),
    client: "example",
    // One call at a time, so that samples get their scripted replies in order.
    clients: {
      example: { endpoint: url, apiKeyEnv: "EXAMPLE_API_KEY", model: "scripted", retries: 0, concurrency: 1 },
    },
    judge: "example:scripted",
    prices: { scripted: { input: 3, output: 15 }, small: { input: 1, output: 5 }, large: { input: 5, output: 25 } },
  };
  box.write({ [CONFIG]: config, ".gitignore": ".env\nnode_modules\n" });
  box.env.EXAMPLE_API_KEY = KEY;
  box.commit();
  await BEFORE[name]?.(box, url);

  await follow(`docs/guides/${name}`, box, (shown) => {
    const text = shown.replaceAll("http://127.0.0.1:3000", url);
    if (!text.startsWith(ADDITION)) return text;
    const added = parse(text);
    return { ...config, ...added, clients: { ...config.clients, ...added.clients } };
  });
});

test("each message that the troubleshooting guide quotes is one that the code writes", () => {
  const code = readdirSync(join(REPO, "src"), { recursive: true, encoding: "utf8" })
    .filter((name) => /\.tsx?$/.test(name))
    .map((name) => read(`src/${name}`).replace(/^\s*(\/\/|\/?\*).*/gm, ""));
  const messages = [...read("docs/guides/troubleshooting.md").matchAll(/^### `(.+)`$/gm)].map(([, text]) => text);
  const isWritten = (message) => code.some((file) => message.split("…").every((part) => file.includes(part.trim())));
  expect(messages.length).toBeGreaterThan(10);
  expect(messages.filter((message) => !isWritten(message))).toEqual([]);
});
