// The addresses and headers here come from the clouds' documentation. No cloud was called.
import { expect, test } from "vitest";
import { Place } from "../../src/formats/place.js";
import { resolveClient } from "../../src/targets/resolve.js";
import { CONFIG, KEY, provider, Sandbox, SUITE, setUp } from "../support/project.js";

const BEARER = { authorization: `Bearer ${KEY}` };
const VERTEX = "/v1/projects/shop/locations/global/publishers";

test.each([
  ["azure:my-deployment", "/openai/v1/chat/completions", { "api-key": KEY }],
  ["bedrock:us.anthropic.claude-sonnet-5", "/anthropic/v1/messages", { "x-api-key": KEY }],
  ["bedrock:openai.gpt-oss-20b-1:0", "/openai/v1/chat/completions", BEARER],
  ["vertex:gemini-3.5-flash-lite", `${VERTEX}/google/models/gemini-3.5-flash-lite:generateContent`, BEARER],
  ["vertex:claude-haiku-4-5@20251001", `${VERTEX}/anthropic/models/claude-haiku-4-5@20251001:rawPredict`, BEARER],
])("%s needs no config, and replays with nothing set", async (model, path, headers) => {
  const standIn = await provider();
  const box = new Sandbox({ [SUITE]: { prompt: "Hi", model } });
  const env = {
    ...{ AZURE_OPENAI_ENDPOINT: standIn.url, BEDROCK_BASE_URL: standIn.url, VERTEX_BASE_URL: standIn.url },
    ...{ AZURE_OPENAI_API_KEY: KEY, AWS_BEARER_TOKEN_BEDROCK: KEY, VERTEX_ACCESS_TOKEN: KEY },
    GOOGLE_CLOUD_PROJECT: "shop",
  };
  expect((await box.json()).statuses).toEqual(["skipped"]);
  expect((await box.json("record", { env })).first.output).toBe("Hello there.");
  expect(standIn.requests[0]).toMatchObject({ path, headers });
  if (path.endsWith("rawPredict"))
    expect(Object.entries(standIn.requests[0].body)[0]).toEqual(["anthropic_version", "vertex-2023-10-16"]);
  expect(standIn.requests[0].body.model).toBe(model.startsWith("vertex") ? undefined : model.replace(/^\w+:/, ""));
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});

test.each([
  ["bedrock", {}, { AWS_REGION: "eu-west-1" }, "https://bedrock-runtime.eu-west-1.amazonaws.com"],
  ["bedrock", { region: "us-west-2" }, { AWS_REGION: "x" }, "https://bedrock-runtime.us-west-2.amazonaws.com"],
  ["vertex", { project: "p" }, {}, "https://aiplatform.googleapis.com/v1/projects/p/locations/global"],
  ["vertex", { project: "p", region: "eu" }, {}, "https://aiplatform.eu.rep.googleapis.com/v1/projects/p/locations/eu"],
  [
    "vertex",
    {},
    { GOOGLE_CLOUD_PROJECT: "p", GOOGLE_CLOUD_LOCATION: "us-east5" },
    "https://us-east5-aiplatform.googleapis.com/v1/projects/p/locations/us-east5",
  ],
])("%s with %j and %j is at %s", (name, settings, env, endpoint) => {
  expect(resolveClient(name, settings, new Place("config"), env)).toMatchObject({ endpoint, isAtVendor: true });
});

test.each(["Azure", "bedrock", "vertex"])("a client of one's own named %s works as it always did", async (name) => {
  const standIn = await provider();
  const clients = { [name]: { endpoint: `${standIn.url}/v1`, model: "claude-x" } };
  const box = new Sandbox({ [CONFIG]: { clients }, [SUITE]: { prompt: "Hi" } });
  box.env = { AZURE_OPENAI_API_KEY: KEY, AWS_BEARER_TOKEN_BEDROCK: KEY, VERTEX_ACCESS_TOKEN: KEY };
  expect((await box.json("record")).first).toMatchObject({ status: "passed", model: `${name}:claude-x` });
  expect(JSON.stringify(standIn.requests[0].headers)).not.toContain(KEY);
  expect(standIn.requests[0].path).toBe("/v1/chat/completions");
});

const COUNTING = `const fs = require("fs"); fs.appendFileSync("runs", "x");
  console.log("token-number-" + fs.readFileSync("runs").length + process.argv[2]);`;
const byCommand = (...words) => ({ apiKeyEnv: undefined, apiKeyCommand: [process.execPath, ...words] });

test("apiKeyCommand runs through no shell, once for all calls, again after a 401, and never for a replay", async () => {
  const script = ({ headers: { authorization }, number }) =>
    number > 2 && authorization.includes("-1") ? { status: 401, body: {} } : `You sent ${authorization}`;
  const { box } = await setUp({
    script,
    client: byCommand("token.cjs", "$HOME;"),
    files: { "token.cjs": COUNTING },
    suite: { cases: ["a", "b", "c", "d", "e", "f"].map((prompt) => ({ prompt })) },
  });
  const live = await box.json("record --trace", { cwd: "prompts" });
  expect(new Set(live.cases.map(({ output }) => output))).toEqual(new Set(["You sent Bearer [redacted]"]));
  expect(live.all + JSON.stringify(box.snapshots())).not.toContain("token-number");
  expect([(await box.cli()).code, box.read("runs")]).toEqual([0, "xx"]);
});

test.each([
  ['console.error("Please log in"); process.exit(1)', "Please log in"],
  ['console.error("+ echo abc123secret456"); process.exit(1)', "+ echo [redacted]"],
  ["", "printed nothing"],
  ['console.log("Your token is\\nabc123secret")', "more than one word"],
])("an apiKeyCommand that runs %j stops the client with the cause", async (code, cause) => {
  const { box, standIn } = await setUp({ client: byCommand("token.cjs"), files: { "token.cjs": code } });
  const { first, all } = await box.json();
  expect([first.status, first.message, standIn.count]).toEqual(["errored", expect.stringContaining(cause), 0]);
  expect(all).not.toContain("abc123secret");
});

test("a token that is refused after its renewal too is a bad key", async () => {
  const client = byCommand("token.cjs", "");
  const { box, standIn } = await setUp({ script: { status: 401, body: {} }, client, files: { "token.cjs": COUNTING } });
  expect((await box.json()).first.message).toContain("Check the client's apiKeyCommand");
  expect(standIn.count).toBe(2);
});

test("a gateway's model whose name starts like a cloud stays whole", async () => {
  const { box } = await setUp({ suite: { prompt: "Hi", model: "bedrock:claude-x" } });
  expect((await box.json()).first).toMatchObject({ status: "passed", model: "main:bedrock:claude-x" });
});
