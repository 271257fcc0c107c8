import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { Place } from "../../src/formats/place.js";
import { parseYaml } from "../../src/formats/yaml/read.js";
import { Scope } from "../../src/suites/templates/scope.js";
import { SUITE, setUp, until } from "../support/project.js";

const echo = ({ question }) => question;
const here = new Place("a.yaml");
const render = (template, vars) => new Scope(parseYaml(vars, "a.yaml").value, ".", here, here).render(template, here);

test.each([
  ["Dear {{first name}} {{ city | upcase }}", "{First Name: Ann, city: Rome}", "Dear Ann ROME"],
  ["{{ first name | upcase }}{% if first name == 'Ann' and x %}!{% endif %}", "{first name: Ann, x: 1}", "ANN!"],
  ["{% for x in line items %}{{x}}{% endfor %} {{ 'line items' }}", "{line items: [1, 2]}", "12 line items"],
  ["{{terms and conditions}} {{a and b}}", "{terms and conditions: T, a: 1, b: 2}", "T true"],
  [
    "{{not}} {{size}} {{empty cart}} {{prénom}} {{नाम}}",
    "{not: 1, size: 2, empty cart: 3, prénom: 4, नाम: 5}",
    "1 2 3 4 5",
  ],
  ["{{{x}}} {% raw %}{{a b}}{% endraw %} {{- x -}} .", "{x: 1}", "{1} {{a b}}1."],
  ...["False", "FALSE", "null", "Null", "~"].map((word) => [
    "{% if vip %}yes{% else %}no{% endif %} {{vip}} {{ vip | append: '!' }} {% unless u.vip %}no{% endunless %}",
    `{vip: ${word}, u: {vip: ${word}}}`,
    `no ${word} ${word}! no`,
  ]),
  [
    "{% if a == true and b == nil and c == 1.1 and c == '1.10' and c < 2 %}ok{% endif %}",
    "{a: True, b: ~, c: 1.10}",
    "ok",
  ],
  ["{{q}} {{q.price}}", "q: { price: 1.10, x: null, l: [1.5, 2.0] }", '{"price":1.10,"x":null,"l":[1.5,2.0]} 1.10'],
  [
    "{{ q | json }} {{ q | uniq | join: '+' }}",
    "q: [True, .5, 007, '1.0', .5]",
    '[true,0.5,"007","1.0",0.5] True+.5+007+1.0',
  ],
  ["{{ n | plus: 1 }} {{ x }}|{{ x | default: 'd' }}", "{n: 1.50, x: }", "2.5 |d"],
])("%s with %s", (template, vars, text) => expect(render(template, vars)).toBe(text));

test.each(["first name", "size", "constructor"])("a missing %s is named", (name) => {
  expect(() => render(`{{${name}}} {{ a | upcase }}`, "{a: 1, first: 2}")).toThrow(`"${name}" is not defined`);
});

test("numbers in JSON Lines go in as typed, and a case's name stays as it was", async () => {
  const numbers = ["0.0000001", "-0", "1.2345678901234567891", "[2.0]"];
  const files = { "prompts/t.jsonl": numbers.map((q) => `{"q":${q}}`).join("\n") };
  const { box } = await setUp({ script: echo, suite: { prompt: "{{q}}", cases: "t.jsonl" }, files });
  const { cases } = await box.json();
  expect(cases.map(({ output }) => output)).toEqual(numbers);
  expect(cases[3].name).toBe('["2.0"]');
});

test("a cell is a list where a check takes one, and a mapping keeps its numbers", async () => {
  const suite = `prompt: Hi
cases: t.csv
vars: { sum: { total: 1.50 } }
expect: [{ not: { containsAny: "{{mots clés}}" } }, { value: "{{sum}}" }]`;
  const files = { "prompts/t.csv": 'name,mots clés\na,"apple, pear"\nb,"[""pear"", ""fig""]"\nc,"apple, fig"\n' };
  const { box } = await setUp({ script: 'a pear {"total": 1.5}', suite, files });
  expect((await box.json()).statuses).toEqual(["failed", "failed", "passed"]);
});

test("read gives a file beside the suite as it stands, and --watch follows it", async () => {
  const suite = { prompt: "Sum up: {{ doc | read }}", vars: { doc: "docs/a.txt" } };
  const { box, standIn } = await setUp({ suite, files: { "prompts/docs/a.txt": "One {{x}}\r\n" } });
  const watching = box.start("record --watch");
  await until(() => watching.stderr.includes("Watching"));
  box.write({ "prompts/docs/a.txt": "Two" });
  await until(() => standIn.count === 2);
  expect(standIn.requests.map(echo)).toEqual(["Sum up: One {{x}}", "Sum up: Two"]);
});

test.each([
  ["../../outside.txt", "is outside the project"],
  ["link.txt", "is outside the project"],
  ["none.txt", "does not exist"],
])("read refuses %s", async (path, cause) => {
  const { box } = await setUp({ suite: { prompt: `{{ "${path}" | read }}` }, files: { "../outside.txt": "No" } });
  symlinkSync(box.path("../outside.txt"), box.path("prompts/link.txt"));
  const { code, stderr } = await box.cli();
  expect([code, stderr]).toEqual([2, expect.stringMatching(new RegExp(`${SUITE}:1: .*${cause}`))]);
});
