import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "vitest";
import { NO_KEY, REPO } from "../support/project.js";
import { PROTOCOLS, setUp, test } from "./support.js";

const PROGRAM = `
import { Session } from ${JSON.stringify(pathToFileURL(join(REPO, "dist/index.js")))};

const session = new Session({ name: "live" });
let streamed = "";
for await (const piece of session.model().stream("What is the capital of France?")) streamed += piece;
const answer = await session.ask("The roof is on fire. Is this urgent?", "yesNo", { options: { maxOutputTokens: 60 } });
await session.close();
console.log(JSON.stringify({ streamed, answer }));
`;

test.for(PROTOCOLS)("%s: the library streams and asks, and replays both with no key", async (api) => {
  const { box, tap } = await setUp(api, { files: { "app.mjs": PROGRAM } });
  const recorded = await box.spawn(process.execPath, ["app.mjs"]).done;
  expect(recorded.code, recorded.all).toBe(0);
  expect(JSON.parse(recorded.stdout)).toMatchObject({
    streamed: expect.stringMatching(/\S/),
    answer: { valid: true, value: expect.any(Boolean) },
  });
  const { sent } = tap;
  const replayed = await box.spawn(process.execPath, ["app.mjs"], NO_KEY).done;
  expect(replayed.stdout, replayed.all).toBe(recorded.stdout);
  expect(tap.sent).toBe(sent);
});
