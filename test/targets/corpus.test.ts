import { setImmediate as nextTurn } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { ADAPTERS } from "../../src/targets/model/adapters.js";
import { BodyReader } from "../../src/targets/model/body-reader.js";
import { hasData, provider } from "../support/project.js";
import { connect, EXCHANGES, seeded, served } from "../support/wire.js";

async function outcomeOf(exchange, script) {
  const api = { "openai-embeddings": "openai-chat", "gemini-embeddings": "gemini" }[exchange.api];
  const { gateway, reply } = connect((await provider(script)).url, {
    api: api ?? exchange.api,
    stream: exchange.stream,
  });
  try {
    if (api) {
      const { vectors } = await gateway.embed(
        { client: "main", model: "m" },
        Array(exchange.expected.vectors ?? 1).fill("text"),
      );
      return { vectors: vectors.length, dimensions: vectors[0].length };
    }
    const { text, toolCalls = [], hostedCalls = [], finish, usage } = await reply();
    return {
      text,
      toolCalls: toolCalls.map(({ name, arguments: args }) => ({ name, arguments: args })),
      hostedTools: [...new Set(hostedCalls.map(({ tool }) => tool))].sort(),
      finish,
      inputTokens: usage?.inputTokens ?? null,
      outputTokens: usage?.outputTokens ?? null,
    };
  } catch (error) {
    return { error: { status: error.status, message: error.vendorMessage ?? error.message } };
  }
}

/** llmtest masks the part of a key that a vendor quotes. */
function expectedOf({ expected }) {
  return expected.error
    ? {
        error: { ...expected.error, message: expected.error.message.replace(/[\w-]{2,40}\*{3,}[\w-]*/g, "[redacted]") },
      }
    : expected;
}

const inRandomChunks =
  ({ response }, seed) =>
  () =>
  async (outgoing) => {
    const random = seeded(seed);
    const bytes = Buffer.from(response.body);
    outgoing.writeHead(response.status);
    for (let at = 0; at < bytes.length; ) {
      const size = 1 + Math.floor(random() * Math.max(8, bytes.length / 60));
      outgoing.write(bytes.subarray(at, at + size));
      at += size;
      await nextTurn();
    }
    outgoing.end();
  };

describe.skipIf(!hasData)("real exchanges, served over loopback", () => {
  test("all 260 are there", () => expect(EXCHANGES).toHaveLength(260));

  for (const [index, exchange] of EXCHANGES.entries()) {
    test(exchange.name, async () => {
      expect(await outcomeOf(exchange, () => served(exchange))).toEqual(expectedOf(exchange));
      if (exchange.stream)
        expect(await outcomeOf(exchange, inRandomChunks(exchange, index))).toEqual(expectedOf(exchange));
    });
  }

  test("a stream that is cut in its first half is never taken for a reply", () => {
    for (const { api, response, name } of EXCHANGES.filter(({ stream, expected }) => stream && !expected.error)) {
      const reader = new BodyReader(ADAPTERS[api].assembler());
      const read = () => {
        reader.feed(response.body.slice(0, response.body.length / 4));
        reader.finish();
      };
      expect(read, name).toThrow(/ended early/);
    }
  });
});
