import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { PLACEHOLDER_KEY } from "../../src/index.js";
import { KEY, provider, REPO, Sandbox, setUp } from "../support/project.js";

const APP = join(REPO, "test/fixtures/apps/services.mjs");
const KEYS = { TEST_KEY: KEY, OPENAI_API_KEY: KEY, ANTHROPIC_API_KEY: KEY, GEMINI_API_KEY: KEY };
const urlsOf = ({ url }) => ({ OPENAI_BASE_URL: url, ANTHROPIC_BASE_URL: url, GOOGLE_GEMINI_BASE_URL: url });

const runErrand = (box, way, errand, env, flags = []) =>
  way === "proxy"
    ? box.cli(["proxy", ...flags, "--", process.execPath, APP, way, errand], { env })
    : box.spawn(process.execPath, [APP, way, errand], { env }).done;

const LOOKUPS = {
  "GET /models": { object: "list", data: [{ id: "gpt" }] },
  "GET /models/org%2Fm": { id: "org/m" },
  "POST /responses/input_tokens": { input_tokens: 1 },
  "GET /v1/models": { data: [{ id: "claude-1" }], has_more: true, last_id: "claude-1" },
  "GET /v1/models?after_id=claude-1": { data: [{ id: "claude-2" }], has_more: false },
  "GET /v1/models/m": { id: "claude-m" },
  "POST /v1/messages/count_tokens": { input_tokens: 2 },
  "GET /v1beta/models": { models: [{ name: "models/gemini-1" }], nextPageToken: "the-second-page" },
  "GET /v1beta/models?pageToken=the-second-page": { models: [{ name: "models/gemini-2" }] },
  "GET /v1beta/models/m": { name: "models/m" },
  "POST /v1beta/models/m:countTokens": { totalTokens: 3 },
};

describe.each(["proxy", "fetch"])("through %s", (way) => {
  test("model lists, with their pages, and token counts record, then replay in any order", async () => {
    const standIn = await provider(({ method, path }) => {
      const body = LOOKUPS[`${method} ${path}`];
      return body ? { status: 200, headers: { "content-type": "application/json" }, body } : "Hello";
    });
    const box = new Sandbox();
    const live = await runErrand(box, way, "lookups", { ...urlsOf(standIn), ...KEYS });
    standIn.stop();
    const replayed = await runErrand(box, way, "lookups", { ...urlsOf(standIn), BACKWARDS: "1" });
    for (const { code, stdout, stderr } of [live, replayed]) {
      expect(code, stderr).toBe(0);
      expect(JSON.parse(stdout)).toEqual({
        ...{ openaiList: ["gpt"], openaiModel: "org/m", openaiCount: 1 },
        ...{ anthropicList: ["claude-1", "claude-2"], anthropicModel: "claude-m", anthropicCount: 2 },
        ...{ googleList: ["models/gemini-1", "models/gemini-2"], googleModel: "models/m", googleCount: 3 },
        chat: "Hello",
      });
    }
    expect(standIn.requests.map(({ headers }) => JSON.stringify(headers).includes(KEY))).toEqual(Array(12).fill(true));
    expect(JSON.stringify(box.snapshots())).not.toContain(KEY);
  });

  test("an Azure program records, and replays with no key", async () => {
    const standIn = await provider("Hello");
    const box = new Sandbox();
    const real = { AZURE_OPENAI_ENDPOINT: standIn.url, AZURE_OPENAI_API_KEY: KEY, TEST_KEY: KEY };
    const passed = { code: 0, stdout: '["Hello","Hello","Hello"]\n' };
    expect(await runErrand(box, way, "azure", real, ["--azure"])).toMatchObject(passed);
    expect(standIn.requests.map(({ path, body }) => `${path.split("?")[0]} ${body.model}`)).toEqual(
      way === "proxy"
        ? ["/openai/v1/chat/completions m", "/openai/v1/chat/completions prod", "/openai/v1/responses m"]
        : [
            "/openai/deployments/m/chat/completions m",
            "/openai/deployments/prod/chat/completions m",
            "/openai/responses m",
          ],
    );
    expect(JSON.stringify(standIn.requests[0].headers)).toContain(KEY);
    standIn.stop();
    const bare = way === "proxy" ? {} : { AZURE_OPENAI_ENDPOINT: standIn.url };
    expect(await runErrand(box, way, "azure", bare, ["--azure"])).toMatchObject(passed);
  });

  test("a background response is refused before it is sent, unless it is streamed", async () => {
    const standIn = await provider("Hello");
    const box = new Sandbox();
    const env = { ...urlsOf(standIn), ...KEYS };
    expect(await runErrand(box, way, "background", env)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/400 llmtest: .*background: true cannot be recorded, so nothing was sent/),
    });
    expect(standIn.count).toBe(0);
    expect(await runErrand(box, way, "backgroundStream", env)).toMatchObject({ code: 0, stdout: '"completed"\n' });
    expect(box.calls()).toHaveLength(1);
  });
});

test("an Azure program that reads OPENAI_BASE_URL keeps the key that version 0.1.0 stored", async () => {
  const { box } = await setUp();
  expect(await runErrand(box, "proxy", "azureByBaseUrl")).toMatchObject({ code: 0 });
  expect(box.calls().map(({ key }) => key)).toEqual([
    "300899e93be3b6c88ada331c8326af895131e5157761bbb919de46f3fc5b08bb",
  ]);
});

async function environmentUnder(box, env) {
  const script = "console.log(JSON.stringify(process.env))";
  return JSON.parse((await box.cli(["proxy", "--", process.execPath, "-e", script], { env })).stdout);
}

test("the program sees no real credential of any kind", async () => {
  const { box } = await setUp({
    client: { headers: { "x-gateway-auth": "Bearer ${GATEWAY_TOKEN}", "x-team": "${TEAM}" } },
    files: { ".env": "AZURE_OPENAI_AD_TOKEN=real-in-a-file\n" },
  });
  const credentials = [
    ...["ANTHROPIC_AUTH_TOKEN", "ANTHROPIC_IDENTITY_TOKEN", "ANTHROPIC_FOUNDRY_API_KEY", "OPENAI_ADMIN_KEY"],
    ...["AZURE_OPENAI_API_KEY", "AZURE_API_KEY", "GOOGLE_API_KEY", "GATEWAY_TOKEN"],
    ...["AWS_BEARER_TOKEN_BEDROCK", "VERTEX_ACCESS_TOKEN"],
    ...["ANTHROPIC_IDENTITY_TOKEN_FILE"],
  ];
  const others = {
    TEAM: "search",
    ANTHROPIC_MAX_TOKENS: "50",
    DATABASE_PASSWORD: "its own",
    AWS_SECRET_ACCESS_KEY: "for storage",
  };
  const seen = await environmentUnder(box, {
    ...Object.fromEntries(credentials.map((name) => [name, `real-${name}`])),
    ANTHROPIC_CUSTOM_HEADERS: "anthropic-beta: some-feature\nAuthorization: Bearer real-header",
    ...others,
  });
  expect(Object.entries(seen).filter(([, value]) => value.includes("real-") || value.includes(KEY))).toEqual([]);
  expect(seen).toMatchObject({
    ...others,
    AZURE_OPENAI_AD_TOKEN: PLACEHOLDER_KEY,
    ANTHROPIC_CUSTOM_HEADERS: `anthropic-beta: some-feature\nAuthorization: ${PLACEHOLDER_KEY}`,
  });
});

test("no variable is added that would turn a program to a cloud, or to another way of signing in", async () => {
  const names = Object.keys(await environmentUnder(new Sandbox()));
  expect(names).toContain("OPENAI_API_KEY");
  // These two only redirect the calls of a program that uses Vertex or Mistral already.
  expect(names.filter((name) => /AZURE|AWS|BEDROCK|VERTEX|CLOUD|AUTH_TOKEN/.test(name)).sort()).toEqual([
    "GOOGLE_VERTEX_BASE_URL",
    "MISTRAL_AZURE_API_BASE",
  ]);
});
