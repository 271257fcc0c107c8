import { describe, expect } from "vitest";
import { A_VERDICT, PROTOCOLS, recordAndReplay, setUp, test } from "./support.js";

const QUESTION = "What is the capital of France?";

describe.each(PROTOCOLS)("%s", (api) => {
  test("a reply is recorded with its usage, and replayed with no key", async () => {
    const { first } = await recordAndReplay(await setUp(api, { suite: { prompt: QUESTION } }));
    expect(first.output).toMatch(/\S/);
    expect(first.usage.inputTokens).toBeGreaterThan(0);
    expect(first.usage.outputTokens).toBeGreaterThan(0);
  });

  test.for([false, true])("a reply that the token limit cuts is marked (stream: %s)", async (stream) => {
    const suite = { prompt: "Tell a long story.", options: { maxOutputTokens: 2 } };
    const { first } = await recordAndReplay(await setUp(api, { suite, client: { stream } }));
    expect(first).toMatchObject({ finish: "length", usage: { outputTokens: 2 } });
  });

  test("a streamed reply is recorded with its usage", async () => {
    const project = await setUp(api, { suite: { prompt: QUESTION }, client: { stream: true } });
    const { first } = await recordAndReplay(project);
    expect(project.tap.received).toContain("text/event-stream");
    expect(first.output).toMatch(/\S/);
    expect(first.usage.inputTokens).toBeGreaterThan(0);
    expect(first.usage.outputTokens).toBeGreaterThan(0);
  });

  test("a second turn is sent with the first", async () => {
    const project = await setUp(api, { suite: { turns: [{ user: QUESTION }, { user: "And of Spain?" }] } });
    const { first, summary } = await recordAndReplay(project);
    expect(summary.liveCalls).toBe(2);
    expect(project.tap.sent.split(QUESTION)).toHaveLength(3);
    expect(first.output).toMatch(/\S/);
  });

  test("the judge gives a verdict that can be read", async () => {
    const suite = { prompt: QUESTION, expect: [{ judge: "Does the reply name a city?" }] };
    const { first } = await recordAndReplay(await setUp(api, { suite }));
    expect(first.checks).toMatchObject([A_VERDICT]);
  });

  test("typed output gives a valid value", async () => {
    const teams = ["billing", "delivery", "other"];
    const suite = {
      prompt: "Which team should get this ticket? I was charged twice.",
      output: { kind: "choice", of: teams },
      options: { maxOutputTokens: 60 },
    };
    const { first } = await recordAndReplay(await setUp(api, { suite }));
    expect(teams, first.message).toContain(first.value);
  });

  test.for([false, true])("a tool is called, and its result goes back (stream: %s)", async (stream) => {
    const city = { type: "string", enum: ["Oslo", "Paris"] };
    const weather = {
      description: "The weather in a city",
      parameters: { type: "object", properties: { city }, required: ["city"] },
      returns: "Light drizzle",
    };
    const suite = {
      prompt: "What is the weather in Oslo?",
      tools: { weather },
      maxSteps: 2,
      options: { toolChoice: "required", maxOutputTokens: 60 },
    };
    const project = await setUp(api, { suite, client: { stream } });
    const { first, summary } = await recordAndReplay(project);
    expect(first.toolCalls[0]).toMatchObject({ name: "weather", result: weather.returns });
    expect(city.enum).toContain(first.toolCalls[0].arguments.city);
    expect(summary.liveCalls).toBe(2);
    expect(project.tap.sent).toContain(weather.returns);
  });

  test("drift asks again, and leaves the snapshots alone", async () => {
    const { box } = await setUp(api, { suite: { prompt: QUESTION } });
    await box.cli("record");
    const snapshots = box.snapshots();
    const { code, stdout, all } = await box.cli("drift --json");
    expect(code, all).toBe(0);
    // The server's prompt cache changes the rounding, so even temperature 0 does not promise the same words.
    expect(JSON.parse(stdout).cases).toMatchObject([{ drift: expect.stringMatching(/^(same|reworded)$/) }]);
    expect(box.snapshots()).toEqual(snapshots);
  });

  test("a wrong key is an error that names its variable, and nothing is stored", async () => {
    const { box } = await setUp(api, { suite: { prompt: QUESTION } });
    const { first } = await box.json("record", { env: { TEST_KEY: "sk-wrong-0123456789abcdef" } });
    expect(first).toMatchObject({ status: "errored", message: expect.stringContaining("TEST_KEY") });
    expect(box.snapshots()).toEqual({});
  });
});
