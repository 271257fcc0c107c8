import fc from "fast-check";
import { expect, test } from "vitest";
import { canonical } from "../../src/core/json.js";
import { lines, toLines } from "../../src/formats/stored-reply.js";
import { formatSnapshot, parseSnapshot, snapshotPath } from "../../src/recording/format/file.js";
import { requestKey } from "../../src/recording/format/key.js";

const SEEDED = { seed: 11, numRuns: 300 };
const REF = { client: "main", model: "small" };
const HI = { messages: [{ role: "user", text: "Hi" }] };
const anyText = fc.string({
  unit: fc.oneof(
    fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code)),
    fc.constantFrom("\n", "\r", '"', "<<<<<<< "),
  ),
});

const reversed = (value) =>
  Array.isArray(value)
    ? value.map(reversed)
    : typeof value === "object" && value !== null
      ? Object.fromEntries(
          Object.entries(value)
            .reverse()
            .map(([key, item]) => [key, reversed(item)]),
        )
      : value;

test("the key is the SHA-256 of the canonical request", () => {
  // printf '%s' '{"client":"main","messages":[{"role":"user","text":"Hi"}],"model":"small"}' | sha256sum
  expect(requestKey(REF, HI)).toBe("24fcc01e174674f6ffdd4bfbc26ba955d70ee334cac053a0d3835e7ae963c7f5");
  expect(snapshotPath({ suite: "support", name: "late parcel" })).toBe("support/late-parcel_b425d741ab5e.json");
});

test("the same text in any other part of a request gives another key", () => {
  const variants = (text) => [
    [{ ...REF, client: text }, HI],
    [{ ...REF, model: text }, HI],
    ...[
      { instructions: text },
      ...["user", "system", "assistant"].map((role) => ({ messages: [...HI.messages, { role, text }] })),
      ...[true, false].map((isError) => ({ messages: [{ role: "tool", name: "t", callId: "", text, isError }] })),
      { messages: [{ role: "user", text: "Hi", attachments: [{ mediaType: "image/png", sha256: text }] }] },
      { messages: [{ role: "assistant", text: "", toolCalls: [{ id: "", name: "t", arguments: { text } }] }] },
      ...["name", "description", "parameters"].map((key) => ({
        tools: [{ name: "", description: "", parameters: {}, [key]: text }],
      })),
      { hostedTools: [{ name: "w", hosted: "webSearch", city: text }] },
      { schema: { title: text } },
      { options: { stop: [text] } },
      { options: { extra: { text } } },
    ].map((part) => [REF, { ...HI, ...part }]),
  ];
  const property = fc.property(fc.uniqueArray(anyText.filter(Boolean), { minLength: 2, maxLength: 2 }), (texts) => {
    const keys = [
      ...texts.flatMap(variants).map(([ref, request]) => requestKey(ref, request)),
      requestKey(REF, HI),
      requestKey(REF, HI, 2),
    ];
    expect(new Set(keys).size).toBe(keys.length);
  });
  fc.assert(property, SEEDED);
});

test("the order of keys never changes a key, and canonical JSON loses nothing", () => {
  const property = fc.property(fc.dictionary(fc.string(), fc.jsonValue()), (extra) => {
    expect(requestKey(REF, reversed({ ...HI, options: { extra }, schema: extra }))).toBe(
      requestKey(REF, { ...HI, options: { extra }, schema: extra }),
    );
    expect(JSON.parse(canonical(extra))).toEqual(JSON.parse(JSON.stringify(extra)));
  });
  fc.assert(property, SEEDED);
});

test("call ids and vendor state are not in the key", () => {
  const withId = (id) => ({
    messages: [
      {
        role: "assistant",
        text: "",
        toolCalls: [{ id, name: "t", arguments: {} }],
        state: { client: "main", data: id },
      },
      { role: "tool", name: "t", callId: id, text: "ok" },
    ],
  });
  expect(requestKey(REF, withId("a"))).toBe(requestKey(REF, withId("b")));
});

test("a snapshot round-trips any text, through UTF-8", () => {
  const property = fc.property(anyText, anyText, (name, text) => {
    const written = formatSnapshot({
      identity: { suite: "s", name },
      calls: [{ kind: "answer", key: "k", request: {}, reply: { text: toLines(text) } }],
    });
    const { identity, calls } = parseSnapshot(Buffer.from(written).toString(), "file");
    expect([identity.name, lines.parse(calls[0].reply.text)]).toEqual([name, text]);
  });
  fc.assert(property, SEEDED);
});
