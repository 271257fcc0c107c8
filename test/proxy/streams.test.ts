import { expect, test } from "vitest";
import { KEY, NO_KEY, setUp, until } from "../support/project.js";

const event = (delta, finish_reason = null) =>
  `data: ${JSON.stringify({ choices: [{ index: 0, delta, finish_reason }] })}\n\n`;
const ENDING = `${event({}, "stop")}data: [DONE]\n\n`;

async function standing(box, options) {
  const proxy = box.start("proxy", options);
  await until(() => /Listening on (\S+),/.test(proxy.stdout));
  const origin = /Listening on (\S+),/.exec(proxy.stdout)[1];
  const ask = ({ prefix = "", headers, ...body } = {}) =>
    fetch(`${origin}${prefix}/main/chat/completions`, {
      method: "POST",
      headers,
      body: JSON.stringify({ model: "small", messages: [{ role: "user", content: "Hi" }], ...body }),
    });
  return { origin, ask };
}

/** A stream that has said its first piece, and goes on only when the test makes it. */
async function heldStream(first) {
  const held = {};
  const script = () => (response) => {
    held.response = response.writeHead(200, { "content-type": "text/event-stream" });
    response.write(event({ content: first }));
  };
  const { box, standIn } = await setUp({ suite: null, script, client: { retries: 2 } });
  const { ask } = await standing(box);
  const pieces = (await ask({ stream: true })).body.pipeThrough(new TextDecoderStream());
  const seen = { text: "" };
  const done = (async () => {
    for await (const piece of pieces) seen.text += piece;
  })();
  await until(() => seen.text.includes(first));
  return { box, standIn, ask, seen, done, response: held.response };
}

test("a stream reaches the program as it arrives, and replays the same", async () => {
  const { ask, seen, done, response, standIn } = await heldStream("Hello");
  response.end(event({ content: " there." }) + ENDING);
  await done;
  expect(seen.text).toBe(event({ content: "Hello" }) + event({ content: " there." }) + ENDING);
  expect(await (await ask({ stream: true })).text()).toBe(seen.text);
  expect(standIn.count).toBe(1);
});

test("no part of a secret that is split over events gets through", async () => {
  const { box, seen, done, response } = await heldStream("The key: ");
  response.end(event({ content: KEY.slice(0, 12) }) + event({ content: KEY.slice(12) }) + ENDING);
  await done;
  for (const text of [seen.text, JSON.stringify(box.snapshots())]) {
    expect(text).toContain("[redacted]");
    expect(text).not.toContain(KEY.slice(0, 12));
    expect(text).not.toContain(KEY.slice(12));
  }
});

test("a stream that breaks off is broken for the program too, is not asked again and is not stored", async () => {
  const { box, standIn, done, response } = await heldStream("Hello");
  response.destroy();
  await expect(done).rejects.toThrow();
  expect([standIn.count, box.calls()]).toEqual([1, []]);
});

test("any program names its test by a header or a prefix, and can end it", async () => {
  const { box } = await setUp({ suite: null, script: ({ number }) => `Reply ${number}` });
  const said = async (response) => (await (await response).json()).choices[0].message.content;
  const name = encodeURIComponent("cart_test.go::Größe/../..");
  const live = await standing(box);
  expect(await said(live.ask({ headers: { "x-llmtest-test": name } }))).toBe("Reply 1");
  expect(await said(live.ask({ prefix: "/_test/other" }))).toBe("Reply 2");
  expect(await said(live.ask({ prefix: "/_test/other", seed: 1 }))).toBe("Reply 3");
  expect(Object.keys(box.snapshots()).filter((path) => path.startsWith(".llm-cache/_proxy/"))).toHaveLength(2);

  const { ask, origin } = await standing(box, NO_KEY);
  const end = async (test) =>
    (await fetch(`${origin}/_test/${test}/_end`, { method: "POST", body: '{"passed": true}' })).json();
  expect(await said(ask({ headers: { "x-llmtest-test": "other" } }))).toBe("Reply 2");
  expect(await said(ask({ prefix: `/_test/${name}` }))).toBe("Reply 1");
  expect(await said(ask({ prefix: "/_test/renamed" }))).toBe("Reply 2");
  expect((await ask({ prefix: "/_test/new", seed: 2 })).status).toBe(400);
  expect(await end("new")).toEqual({ problem: expect.any(String) });
  expect(await end("other")).toEqual({ problem: null });
  expect(box.calls()).toHaveLength(3);
});
