import { beforeEach, describe, expect, test, vi } from "vitest";
import { Masker, MaskingError, withoutStarredKeys } from "../../src/core/mask.js";
import { maskedResult } from "../../src/runner/masked-result.js";

// A pattern that runs away is stopped sooner than for users, or these tests would wait for it.
vi.mock("../../src/core/limits.js", async (original) => {
  const actual = await original();
  return { ...actual, LIMITS: { ...actual.LIMITS, regexMs: 300 } };
});

const KEY = "sk-01234/5678";
const M = "[redacted]";

function masking(secrets, ...patterns) {
  const masker = new Masker(patterns.map((pattern) => ({ pattern, where: "config:3" })));
  for (const secret of secrets) masker.add(secret);
  return masker;
}

test.each([
  [[KEY], `${KEY} sk-01234%2F5678 sk-01234\\/5678`, `${M} ${M} ${M}`],
  [['sk-0123"45'], 'a sk-0123\\"45 b', `a ${M} b`],
  [[`bearer  ${KEY}`], `bearer  ${KEY}`, `bearer  ${M}`],
  [["sk-0123 Basic 456"], "sk-0123 Basic 456", M],
  [[`Api-Token  ${KEY}`], KEY, M],
  [[`Token token="${KEY}"`], KEY, M],
  [[`Token token=${KEY}`], KEY, M],
  [["Token abc12345=="], "abc12345==", M],
  [[`1x ${KEY}`, `Token ${KEY} more`], KEY, KEY],
  [[KEY, `${KEY}-long`], `${KEY}-long`, M],
  [[`${KEY}-long`, KEY], `${KEY}-long`, M],
  [[undefined, "ollama"], "ollama", "ollama"],
  [[KEY], "\\u0073k-01234/5678 \\u0022\\u005c\\u000a\\u001f\\\\u0041", `${M} \\u0022\\u005c\\u000a\\u001f\\\\u0041`],
  [[KEY], "caf\\u00e9", "caf\\u00e9"],
])("the secrets %j in %j", (secrets, text, masked) => {
  expect(masking(secrets).text(text)).toBe(masked);
});

test("a key that a vendor quotes with stars is masked", () => {
  expect(withoutStarredKeys("Key sk-ab****cd9, a*** or ab**c.")).toBe(`Key ${M}, a*** or ab**c.`);
});

test("patterns step over masks and over empty matches", () => {
  const masker = masking([KEY], /red|\d*/g);
  expect([masker.text(`red ${KEY} 12`), masker.patterns]).toEqual([`${M} ${M} ${M}`, [/red|\d*/g]]);
});

describe("JSON", () => {
  let masker = null;
  beforeEach(() => {
    masker = masking([KEY], /42|true|null/g);
  });
  const long = "42".repeat(50);

  test.each(["arguments", "args", "input", "result", "json", "value"])(
    "under %s, numbers and keys are data",
    (name) => {
      const data = { a42: [42, 7, true, null], "a42 ": 1 };
      expect(masker.json({ [name]: { inner: data }, k42: 42, [KEY]: undefined })).toStrictEqual({
        [name]: { inner: { [`a${M}`]: [M, 7, true, null], [`a${M} `]: 1 } },
        k42: 42,
        [M]: undefined,
      });
    },
  );

  test("keys that a mask makes alike stay apart", () => {
    expect(masker.data({ 42: 1, true: 2, null: 3 })).toEqual({ [M]: 1, [`${M} (2)`]: 2, [`${M} (3)`]: 3 });
  });

  test.each([
    ["signature", long, true],
    ["encrypted_content", long, true],
    ["data", long, true],
    ["signatures", long, false],
    ["not_encrypted_", long, false],
    ["metadata", long, false],
    ["database", long, false],
    ["data", long.slice(2), false],
    ["data", ` ${long}`, false],
    ["data", `${long} `, false],
    ["id", "call_42", true],
    ["tool_use_id", "toolu_a42", true],
    ["paid", "call_42", false],
    ["ids", "call_42", false],
    ["id", "recall_42", false],
    ["id", "call_42 me", false],
  ])("%s: %s is the vendor's own: %s", (name, text, isKept) => {
    expect([masker.json({ [name]: text })[name] === text, masker.asFormerly({ [name]: text })[name] === text]).toEqual([
      isKept,
      isKept,
    ]);
  });

  test("a secret is masked even there", () => {
    expect(masker.json({ data: long + KEY })).toEqual({ data: long + M });
  });

  test("the first release masked only the secrets that it knew", () => {
    const former = masking([KEY]);
    former.addFormer(["old-0123456789"]);
    former.addFormer(["older-0123456789"]);
    expect(former.asFormerly([`${KEY} old-0123456789 older-0123456789`])).toEqual([`${KEY} ${M} ${M}`]);
  });

  test("with nothing to mask, a value is not copied", () => {
    const [value, idle] = [{ a: "b" }, new Masker()];
    expect([idle.json(value) === value, idle.data(value) === value, masker.isIdle]).toEqual([true, true, false]);
  });
});

test.each([
  [[[KEY, "zz-0123456789abcdef"]], ["a s", "k-01234/567", "8 b", " sk"], ["a ", `${M} b`, " ", "sk"]],
  [[[KEY]], [KEY.slice(0, -1), "8"], [M]],
  [[[]], ["a", "", "b"], ["a", "b"]],
  [[[], /42/g], ["a 4", "2"], [`a ${M}`]],
])("a stream holds back what may be the start of a secret, row %#", (setting, pieces, passed) => {
  const heard = [];
  const stream = masking(...setting).stream((piece) => heard.push(piece));
  for (const piece of pieces) stream.write(piece);
  stream.end();
  expect(heard).toEqual(passed);
});

const RESULT = {
  status: "passed",
  output: null,
  toolCalls: [],
  message: null,
  value: null,
  checks: [],
  tags: [],
  conversation: [],
};

test("after a pattern has run away, nothing is shown", () => {
  const masker = masking([], /(a+)+b/g);
  expect(() => masker.text("a".repeat(60))).toThrow(MaskingError);
  const failure = expect.stringMatching(/config:3.*\(a\+\)\+b\/ took longer than 0.3 s.*Rewrite/s);
  expect(masker.textOrFailure("harmless")).toEqual(failure);
  const held = {
    output: "o",
    toolCalls: [{}],
    message: "m",
    value: 1,
    checks: [{ message: "m" }],
    chunks: [],
    label: {},
    conversation: [{}],
  };
  expect(maskedResult({ ...RESULT, ...held }, masker)).toEqual({ ...RESULT, status: "errored", message: failure });
});

test("another fault is not taken for a pattern's", () => {
  const masker = masking([], /a/g);
  expect(() => masker.textOrFailure(undefined)).toThrow(TypeError);
  expect(() => maskedResult({ ...RESULT, tags: undefined }, masker)).toThrow(TypeError);
  expect(masker.text("a")).toBe(M);
});

describe("a case's result", () => {
  test("is masked in every field that holds the user's text", () => {
    const holding = (text) => ({
      ...{ status: "failed", message: text, value: { text }, tags: [text], knownFailure: text, metrics: { [text]: 1 } },
      checks: [
        { message: text, criterion: text, metric: text, label: { expected: text, actual: text } },
        { message: text },
      ],
      label: { expected: text, answers: [text, null] },
      output: text,
      toolCalls: [{ name: "t", arguments: { text }, result: text, error: text }],
      chunks: [{ file: "a", text }],
      conversation: [{ role: "user", text }],
    });
    expect(maskedResult(holding(`a ${KEY}`), masking([KEY]))).toStrictEqual(holding(`a ${M}`));
    expect(maskedResult({ ...RESULT, tags: [KEY] }, masking([KEY]))).toEqual({ ...RESULT, tags: [M] });
  });

  test("never shows a wrong answer as the right one", () => {
    const answers = (expected, ...given) =>
      maskedResult({ ...RESULT, label: { expected, answers: given } }, masking([], /\d+/g)).label.answers;
    const long = "x".repeat(500);
    expect([answers("1", "2", "no"), answers(long, long, long + long).map(({ length }) => length)]).toEqual([
      [`${M} (another)`, "no"],
      [500, 502],
    ]);
  });

  test("has short lines, also where nothing is masked", () => {
    const [idle, line] = [new Masker(), "x".repeat(1001)];
    const plain = { ...RESULT, message: line.slice(1), checks: [{ message: "" }] };
    expect(maskedResult(plain, idle)).toBe(plain);
    expect(maskedResult({ ...RESULT, message: `a\n${line}` }, idle).message).toHaveLength(1002);
    const { checks } = maskedResult({ ...RESULT, checks: [{ message: "" }, { message: "a", criterion: line }] }, idle);
    expect(checks[1].criterion).toHaveLength(1000);
    expect(
      maskedResult({ ...RESULT, label: { expected: "a", answers: [line] } }, idle).label.answers[0].length,
    ).toBeLessThan(1000);
  });
});
