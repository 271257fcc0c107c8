// Where a program's calls and keys go, whichever variable its framework reads.
import { describe, expect, test } from "vitest";
import { CONFIG, KEY, provider, Sandbox } from "../support/project.js";
import { TEST_PYTHON } from "../support/python.js";

/** A call that went round the proxy, or to a vendor's own host, would end at a closed port on loopback. */
const SEALED = { HTTPS_PROXY: "http://127.0.0.1:9", NO_PROXY: "127.0.0.1" };
const OFFLINE = { LITELLM_LOCAL_MODEL_COST_MAP: "True", LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS: "True" };
const APP = `const response = await fetch(process.env.OPENAI_API_BASE + "/chat/completions", {
  method: "POST", headers: { "OpenAI-Project": "proj_2" }, body: '{"model": "m", "messages": []}' });
console.log(await response.text());`;

test("a gateway that only OPENAI_API_BASE names gets the call, the key and the project", async () => {
  const [{ url, requests }, box] = [await provider(), new Sandbox({ "app.mjs": APP })];
  const { code } = await box.cli("proxy -- node app.mjs", {
    env: { ...SEALED, OPENAI_API_BASE: url, OPENAI_API_KEY: KEY },
  });
  expect([code, requests[0].headers]).toMatchObject([
    0,
    { authorization: `Bearer ${KEY}`, "openai-project": "proj_2" },
  ]);
});

test("another key than the program's goes without the program's project", async () => {
  const { url, requests } = await provider();
  const box = new Sandbox({ "app.mjs": APP, [CONFIG]: { clients: { openai: { endpoint: url, apiKeyEnv: "OWN" } } } });
  await box.cli("proxy -- node app.mjs", { env: { ...SEALED, OWN: KEY, OPENAI_PROJECT_ID: "proj_2" } });
  expect(requests.map(({ headers }) => headers["openai-project"])).toEqual([undefined]);
});

test("where two variables name different servers, neither gets the key", async () => {
  const [one, other, box] = [await provider(), await provider(), new Sandbox({ "app.mjs": APP })];
  const env = { ...SEALED, OPENAI_API_BASE: one.url, OPENAI_BASE_URL: other.url, OPENAI_API_KEY: KEY };
  const { code, stderr } = await box.cli("proxy -- node app.mjs", { env });
  expect([code, one.count + other.count, stderr]).toEqual([
    1,
    0,
    expect.stringContaining("OPENAI_API_BASE names another server"),
  ]);
});

test("a program that never calls the proxy is warned of", async () => {
  expect(await new Sandbox().cli("proxy -- node -e 0")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("No call reached"),
  });
});

describe.skipIf(!TEST_PYTHON)("the real package", () => {
  async function recordAndReplay(code, standIn, env) {
    const box = new Sandbox({ "app.py": code });
    const run = (mode, more) =>
      box.cli(["proxy", "--mode", mode, "--", TEST_PYTHON, "app.py"], {
        env: { ...SEALED, ...OFFLINE, ...more },
      });
    const live = await run("auto", env);
    expect(live.code, live.all).toBe(0);
    standIn.stop();
    expect(await run("replay")).toMatchObject({ code: 0, stdout: live.stdout });
    return { box, lines: live.stdout.trim().split("\n") };
  }

  test("LiteLLM reaches each vendor through the proxy", async () => {
    const vendors = ["openai", "anthropic", "gemini", "groq", "openrouter", "mistral", "deepseek", "xai"];
    const standIn = await provider(({ headers }) => /key-for-[a-z]+/.exec(JSON.stringify(headers))[0].slice(8));
    const env = vendors.flatMap((name) => [
      [`${name.toUpperCase()}_API_BASE`, standIn.url],
      [`${name.toUpperCase()}_API_KEY`, `key-for-${name}-0123456789`],
    ]);
    const code = `import litellm
litellm.suppress_debug_info = True
for vendor in ${JSON.stringify(vendors)}:
    print(litellm.completion(model=vendor + "/m", messages=[{"role": "user", "content": "Hi"}]).choices[0].message.content)`;
    expect((await recordAndReplay(code, standIn, Object.fromEntries(env))).lines).toEqual(vendors);
  });

  // The replies follow the package's own types. No real exchange with this API was at hand.
  test("google-genai records the Interactions API, streamed and not, and Vertex", async () => {
    const done = { id: "i1", status: "completed", usage: { total_input_tokens: 7, total_output_tokens: 2 } };
    const events = [
      { event_type: "step.start", index: 0, step: { type: "model_output" } },
      ...["Hel", "lo"].map((text) => ({ event_type: "step.delta", index: 0, delta: { type: "text", text } })),
      { event_type: "interaction.completed", interaction: done },
    ];
    const standIn = await provider(({ path, body }) => {
      if (!path.endsWith("/interactions")) return "Hello";
      const whole = { ...done, steps: [{ type: "model_output", content: [{ type: "text", text: "Hello" }] }] };
      return {
        status: 200,
        body: body.stream ? events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join("") : whole,
      };
    });
    const code = `from google import genai
from google.oauth2.credentials import Credentials
client = genai.Client()
print(client.interactions.create(model="m", input="Hi").output_text)
print("".join(e.delta.text for e in client.interactions.create(model="m", input="Hi", stream=True) if e.event_type == "step.delta"))
vertex = genai.Client(vertexai=True, project="shop", location="global", credentials=Credentials("any"))
print(vertex.models.generate_content(model="m", contents="Hi").text)`;
    const env = {
      GOOGLE_GEMINI_BASE_URL: standIn.url,
      GEMINI_API_KEY: KEY,
      VERTEX_BASE_URL: standIn.url,
      VERTEX_ACCESS_TOKEN: KEY,
      GOOGLE_CLOUD_PROJECT: "shop",
    };
    const { box, lines } = await recordAndReplay(code, standIn, env);
    expect([lines, box.calls().map(({ reply }) => [reply.text, reply.usage.inputTokens])]).toEqual([
      ["Hello", "Hello", "Hello"],
      [
        ["Hello", 7],
        ["Hello", 7],
        ["Hello", 20],
      ],
    ]);
  });
});
