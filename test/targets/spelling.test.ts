import { describe, expect, test } from "vitest";
import { APIS, hasData, inTurn, provider } from "../support/project.js";
import { connect, EXCHANGES, exchangesNamed, served } from "../support/wire.js";

const OPAQUE = /^(input_schema|parameters|parametersjsonschema|schema|responsejsonschema|args|response|input)$/;
const plain = (key) => key.replaceAll("_", "").toLowerCase();

/** The paths in a body, with each item's type or role. Gemini takes snake case too, so spelling ignores it there. */
function pathsOf(value, api, prefix = "") {
  if (Array.isArray(value)) return value.flatMap((item) => pathsOf(item, api, prefix));
  if (typeof value !== "object" || value === null) return [];
  const type =
    typeof value.type === "string" && value.type !== "message" ? `<${value.type.replace(/_\d{8}$/, "")}>` : "";
  return Object.entries(value).flatMap(([key, item]) => {
    const path = `${prefix}${type}.${api === "gemini" ? plain(key) : key}`;
    return [path, ...(prefix && OPAQUE.test(api === "gemini" ? plain(key) : key) ? [] : pathsOf(item, api, path))];
  });
}

const SCHEMA = { type: "object", properties: { city: { type: "string" } }, required: ["city"] };
const CONVERSATION = {
  instructions: "Be brief.",
  tools: [{ name: "weather", description: "The weather.", parameters: SCHEMA }],
  schema: SCHEMA,
  messages: [
    { role: "user", text: "Weather?", attachments: [{ mediaType: "image/png", sha256: "", base64: () => "AAAA" }] },
    { role: "assistant", text: "", toolCalls: [{ id: "c1", name: "weather", arguments: { city: "Oslo" } }] },
    { role: "tool", callId: "c1", name: "weather", text: "Rain" },
  ],
};
const HOSTED = {
  anthropic: [{ hosted: "webSearch" }, { hosted: "codeExecution" }, { hosted: "mcp", url: "https://example.com/mcp" }],
  "openai-chat": [],
  "openai-responses": [
    { hosted: "webSearch" },
    { hosted: "codeExecution" },
    { hosted: "fileSearch", stores: ["s"] },
    { hosted: "mcp", url: "https://example.com/mcp" },
  ],
  gemini: [{ hosted: "webSearch" }, { hosted: "codeExecution" }, { hosted: "fileSearch", stores: ["s"] }],
};
/** Fields that the SDK's types vouch for, but that no recorded request happens to hold. */
const ONLY_IN_TYPES = {
  "openai-responses": /code_interpreter|^\.input\.type$/,
  gemini: /inlinedata/,
  anthropic: /mcp_toolset/,
};

describe.skipIf(!hasData)("requests are spelled as real clients spell them", () => {
  test.each(APIS)("%s: system prompt, image, tools, tool result, schema and hosted tools", async (api) => {
    const standIn = await provider();
    await connect(standIn.url, { api }).reply({
      ...CONVERSATION,
      hostedTools: HOSTED[api].map((tool) => ({ name: "x", ...tool })),
    });
    const real = new Set(
      EXCHANGES.filter((each) => each.api === api).flatMap(({ request }) => pathsOf(request?.body, api)),
    );
    const ours = pathsOf(standIn.requests[0].body, api);
    expect(ours.length).toBeGreaterThan(20);
    expect(ours.filter((path) => !real.has(path) && !ONLY_IN_TYPES[api]?.test(path))).toEqual([]);
  });

  test.each([
    ["anthropic", /anthropic-tool-call-thinking/, /"signature":\s*"([^"]+)"/],
    ["gemini", /vertex-tool-call-thinking/, /"thoughtSignature":\s*"([^"]+)"/],
    ["gemini", /google-stream-parallel-tools/, /"thoughtSignature":\s*"([^"]+)"/],
    ["openai-responses", /azure-tool-call-thinking/, /"encrypted_content":\s*"([^"]+)"/],
    ["openai-chat", /chat\/deepseek-tool-call-thinking/, /"reasoning_content":\s*"([^"\\]+)/],
    ["openai-chat", /chat\/google-tool-call-thinking/, /"thought_signature":\s*"([^"]+)"/],
  ])("%s sends back the reasoning state of %s, and only to the same client", async (api, name, pattern) => {
    const [exchange] = exchangesNamed(name);
    const standIn = await provider(inTurn(served(exchange), "Done."));
    const { reply } = connect(standIn.url, { api });
    const { text, toolCalls, state } = await reply();
    const messages = [
      { role: "user", text: "Hi" },
      { role: "assistant", text, toolCalls, state },
      ...toolCalls.map(({ id, name: tool }) => ({ role: "tool", callId: id, name: tool, text: "ok" })),
    ];
    await reply({ messages });
    await connect(standIn.url, { api }, "other").reply({ messages });
    const opaque = pattern.exec(exchange.response.body)[1];
    expect(JSON.stringify(standIn.requests[1].body)).toContain(opaque);
    expect(standIn.requests[1].results).toEqual(toolCalls.map(() => "ok"));
    expect(JSON.stringify(standIn.requests[2].body)).not.toContain(opaque);
  });
});
