import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { test as base, expect, inject, onTestFinished } from "vitest";
import { CONFIG, NO_KEY, Sandbox, SUITE } from "../support/project.js";

const live = inject("live");

export const MODEL = live.model;
export const PROTOCOLS = ["openai-chat", "openai-responses", "anthropic"];

export const test = base.extend({
  server: [
    async ({ skip }, use) => {
      if (live.missing) skip(live.missing);
      await use(live);
    },
    { auto: true },
  ],
});

/** Passes bytes to the server and back unchanged, and keeps them, to show what was sent and when nothing was. */
async function startTap() {
  const server = new URL(live.url);
  const tap = { sent: "", received: "" };
  const listener = createServer((client) => {
    const upstream = connect(Number(server.port), server.hostname);
    client.on("data", (bytes) => (tap.sent += bytes));
    upstream.on("data", (bytes) => (tap.received += bytes));
    pipeline(client, upstream, client, () => {});
  }).listen(0, "127.0.0.1");
  await once(listener, "listening");
  onTestFinished(() => void listener.close());
  return Object.assign(tap, { url: `http://127.0.0.1:${listener.address().port}` });
}

/** A project that speaks this protocol to the real server. Its client `judge` has a higher token limit than `local`. */
export async function setUp(api, { suite, client, config, files } = {}) {
  const tap = await startTap();
  const endpoint = api === "anthropic" ? tap.url : `${tap.url}/v1`;
  const common = { api, endpoint, apiKeyEnv: "TEST_KEY", model: MODEL, retries: 0, concurrency: 1 };
  const clients = {
    local: { ...common, options: { temperature: 0, maxOutputTokens: 24 }, ...client },
    judge: { ...common, options: { temperature: 0, maxOutputTokens: 400 } },
  };
  const box = new Sandbox({
    [CONFIG]: { clients, client: "local", judge: `judge:${MODEL}`, ...config },
    ...(suite && { [SUITE]: suite }),
    ...files,
  });
  box.env.TEST_KEY = live.key;
  return { box, tap };
}

const outcomeOf = ({ code, cases }) => ({ code, cases: cases.map(({ calls, ...outcome }) => outcome) });

/** Records, and checks that a replay with no key gives the same and leaves the server alone. Gives the live run. */
export async function recordAndReplay({ box, tap }) {
  const recorded = await box.json("record");
  expect(recorded.summary, recorded.all).toMatchObject({ errored: 0, skipped: 0, replayedCalls: 0 });
  expect(recorded.summary.liveCalls).toBeGreaterThan(0);
  const [sent, snapshots] = [tap.sent, box.snapshots()];
  expect(JSON.stringify(snapshots)).not.toContain(live.key);

  const replayed = await box.json("run", NO_KEY);
  expect(outcomeOf(replayed)).toEqual(outcomeOf(recorded));
  expect(replayed.summary.liveCalls).toBe(0);
  expect(tap.sent).toBe(sent);
  expect(box.snapshots()).toEqual(snapshots);
  return recorded;
}

/** The model may pass the reply or fail it, but must have said which. */
export const A_VERDICT = { type: "judge", status: expect.stringMatching(/^(passed|failed)$/) };
