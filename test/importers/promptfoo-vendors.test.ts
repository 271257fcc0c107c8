// These import only: no host of theirs is called.
import { expect, test } from "vitest";
import { parse } from "yaml";
import { CONFIG, Sandbox } from "../support/project.js";

async function written(provider, env = {}) {
  const box = new Sandbox({ "promptfooconfig.yaml": { prompts: ["Hi"], providers: [provider] } });
  const { code, all } = await box.cli("import promptfooconfig.yaml", { env });
  const { model, options } = parse(box.read("prompts/promptfoo/prompt.test.yaml"));
  return { code, all, model, options, clients: parse(box.read(CONFIG)).clients };
}

const IMPLICIT = { temperature: 0, maxOutputTokens: 1024 };

test.each([
  [
    "azure:chat:mine",
    { apiHost: "shop.openai.azure.com", apiKey: "written-out" },
    "azure:mine",
    IMPLICIT,
    "AZURE_OPENAI_ENDPOINT=https://shop.openai.azure.com, AZURE_OPENAI_API_KEY",
  ],
  ["azureopenai:chat:mine", { temperature: 1 }, "azure:mine", { ...IMPLICIT, temperature: 1 }, "AZURE_OPENAI_API_KEY"],
  [
    "bedrock:eu.anthropic.claude-haiku-4-5-v1:0",
    { region: "eu-west-1", max_tokens: 9 },
    "bedrock:eu.anthropic.claude-haiku-4-5-v1:0",
    { ...IMPLICIT, maxOutputTokens: 9 },
    "AWS_REGION=eu-west-1, AWS_BEARER_TOKEN_BEDROCK",
  ],
  [
    "vertex:gemini-2.5-flash",
    { region: "europe-west4", projectId: "shop", generationConfig: { topK: 3 } },
    "vertex:gemini-2.5-flash",
    { topK: 3 },
    "GOOGLE_CLOUD_LOCATION=europe-west4, GOOGLE_CLOUD_PROJECT=shop, VERTEX_ACCESS_TOKEN",
  ],
])("%s is the built-in client, and its variables are named", async (id, config, model, options, variables) => {
  expect(await written({ id, config })).toEqual({
    ...{ code: 0, model, options, clients: undefined },
    all: expect.stringContaining(`takes its settings from the environment: ${variables}.`),
  });
});

test.each([
  [
    "togetherai:chat:meta/llama",
    "togetherai-meta-llama",
    "meta/llama",
    "https://api.together.xyz/v1",
    "TOGETHER_API_KEY",
  ],
  [
    "fireworks:accounts/a/m",
    "fireworks-accounts-a-m",
    "accounts/a/m",
    "https://api.fireworks.ai/inference/v1",
    "FIREWORKS_API_KEY",
  ],
  ["cerebras:llama", "cerebras-llama", "llama", "https://api.cerebras.ai/v1", "CEREBRAS_API_KEY"],
  ["perplexity:sonar", "perplexity-sonar", "sonar", "https://api.perplexity.ai", "PERPLEXITY_API_KEY"],
])("%s gets a client with that vendor's host and key", async (id, name, model, endpoint, apiKeyEnv) => {
  expect(await written(id)).toEqual({
    ...{ code: 0, all: expect.any(String), model: `${name}:${model}`, options: IMPLICIT },
    clients: { [name]: { api: "openai-chat", endpoint, apiKeyEnv } },
  });
});

test("an option that promptfoo holds back is not added, or is pointed out", async () => {
  expect((await written({ id: "anthropic:claude-haiku-4-5", config: { top_p: 0.5 } })).options).toEqual({
    topP: 0.5,
    maxOutputTokens: 1024,
  });
  expect((await written({ id: "openai:gpt-5", config: { temperature: 0 } })).all).toContain(
    "now sent the temperature that promptfoo left out",
  );
});

test.each(["azure:assistant:a", "bedrock:converse:m", "bedrock:kb:a", "togetherai:completion:m"])(
  "%s is marked skip",
  async (id) => {
    expect(await written(id)).toMatchObject({ code: 1, all: expect.stringContaining(`the provider ${id}`) });
  },
);

test.each(["openai:chat:{{ env.MODEL }}", { id: "openai:chat", config: { model: "{{ env.MODEL }}" } }])(
  "a model from the environment is written out: %j",
  async (provider) => {
    expect(await written(provider, { MODEL: "m" })).toMatchObject({
      model: "openai:m",
      all: expect.stringContaining("MODEL is no longer read"),
    });
    expect(await written(provider)).toMatchObject({ code: 1, all: expect.stringContaining("MODEL, which is not set") });
  },
);
