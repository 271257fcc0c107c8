// Each shortcut for a common input must give what the general way gives.
import { expect, test } from "vitest";
import { withFastSpreads } from "../../scripts/fast-spreads.js";
import { parseJsonc } from "../../src/formats/jsonc.js";
import { keysAsWritten } from "../../src/formats/spelled.js";
import { readTable } from "../../src/formats/tables/read.js";
import { readVerdict } from "../../src/judge/verdict.js";
import { requestKey, textKey } from "../../src/recording/index.js";
import { renderLiquid } from "../../src/suites/templates/liquid.js";
import { Sandbox } from "../support/project.js";
import { seeded } from "../support/wire.js";

const random = seeded(3);
const pick = (list) => list[Math.floor(random() * list.length)];
const mixed = (pieces, most = 5) => Array.from({ length: Math.floor(random() * most) }, () => pick(pieces)).join("");
const rounds = (count) => Array.from({ length: count });
function outcome(act) {
  try {
    return act();
  } catch {
    return "refused";
  }
}

test("a verdict in the form that was asked for", () => {
  for (const _round of rounds(3000)) {
    const reasoning = mixed(["a", " ", "'", "{", "}", ",", "pass: false", "\\n", '\\"', "\t", "</think>", "“", "é"]);
    const reply = `{"reasoning": "${reasoning}", "pass": ${pick([true, false])}, "score": ${pick(["1", "0.5", "7", ".", "01"])}}`;
    // A brace in the judged text turns the shortcut off.
    expect(readVerdict(reply), reply).toEqual(readVerdict(reply, "{"));
  }
});

test("a template that only puts texts in by name", () => {
  const vars = { a: "x {{b}}", b: "", size: "big", true: "no", n: 5, first: "1st" };
  const inputs = { variable: (name) => vars[name], readFile: () => "" };
  const tags = ["a", " b ", "size", "true", "nil", "n", "first", "c", "a-b"].map((name) => `{{${name}}}`);
  for (const _round of rounds(1500)) {
    const template = mixed([...tags, "{", "}", " ", "\n", "%", "$&"]);
    const generally = outcome(() => renderLiquid(`{% assign unused = 1 %} ${template}`, inputs).slice(1));
    expect(
      outcome(() => renderLiquid(template, inputs)),
      template,
    ).toBe(generally);
  }
});

test("a line of plain JSON", async () => {
  const values = ['"a b"', '"\\u00e9"', "1", "1.0", "1e2", "-0", "12345678901234567890", "null", '[1, {"2":1,"1":2}]'];
  const keys = ["a", "b c", "2", "1", "__proto__"];
  const lines = rounds(300).map(() => {
    const members = keys.filter(() => random() < 0.5).map((key) => `"${key}":${pick(["", " "])}${pick(values)}`);
    return `{${members.join(pick([",", ", "]))}}`;
  });
  const box = new Sandbox({ "a.jsonl": lines.join("\n"), "twice.jsonl": '{"a":1,"a":1}' });
  const { rows } = await readTable(box.path("a.jsonl"), { warn() {} });
  const shown = (value) => keysAsWritten(value).map((key) => [key, value[key]]);
  expect(rows.map(({ cells }) => shown(cells))).toStrictEqual(lines.map((line) => shown(parseJsonc(line, "").value)));
  await expect(readTable(box.path("twice.jsonl"), { warn() {} })).rejects.toThrow("given twice");
});

test("the key of a text in pieces", () => {
  const ref = { client: "main", model: "small" };
  for (const _round of rounds(300)) {
    const pieces = rounds(3).map(() => `${mixed(['"', "\\", "😀", "\ud800", "long ".repeat(300), "\0"])}\n`);
    const [instructions, options, sample] = [pick([undefined, "Judge."]), pick([{}, { seed: 1 }]), pick([1, 2])];
    const request = { instructions, options, messages: [{ role: "user", text: pieces.join("") }] };
    expect(textKey(ref, { instructions, pieces }, options, sample)).toBe(requestKey(ref, request, sample));
  }
});

test("the build's rewriting of object spreads", () => {
  const source = `const a = JSON.parse('{"z":1,"__proto__":2}'); let rest, z; ({ z, ...rest } = a);
    return [{ ...a, y: { ...a, ...{ x: 1 } }, z: 3 }, { ...a }, rest, "{ ...a, b }"];`;
  const [fast, plain] = [withFastSpreads(source), source].map((code) => new Function(code)());
  expect(withFastSpreads(source).match(/Object\.prototype/g)).toHaveLength(2);
  expect([JSON.stringify(fast), Object.getPrototypeOf(fast[0])]).toEqual([JSON.stringify(plain), Object.prototype]);
});
