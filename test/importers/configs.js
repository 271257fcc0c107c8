// promptfoo configs, and what promptfoo does with each. The stand-in echoes, so a prompt is also its reply.
// A test's description starts with its verdict. `sent` lists the requests, in any order.
import { verdict } from "../../scripts/stand-in/server.js";

export function script({ path, body, question, system, isJudge }) {
  if (path.startsWith("/app")) return { status: 200, body: { data: { answer: `Got ${JSON.stringify(body)}`, n: 3 } } };
  if (isJudge || /grading output/.test(system)) {
    const [pass, score] = [!question.includes("Is rude"), question.includes("Is rude") ? 0 : 0.6];
    return isJudge ? verdict(pass, "So it is.", score) : JSON.stringify({ reason: "So it is.", pass, score });
  }
  if (body.tools && question.includes("weather"))
    return { toolCalls: [{ name: "weather", arguments: { city: "Oslo" } }] };
  return question;
}

/** What a model or an application was asked, as one text. Judges are left out: each tool has its own words for them. */
export function requestsOf({ requests }) {
  const asked = requests.filter(({ isJudge, system }) => !isJudge && !/grading output/.test(system));
  const shown = ({ path, body, headers, system, questions }) =>
    path.startsWith("/app")
      ? [path, headers["x-team"], JSON.stringify(body)].filter(Boolean).join(" ")
      : [system && `(${system})`, ...questions].filter(Boolean).join(" ");
  return asked.map(shown).sort();
}

/** Each row is a verdict, the reply, its assertion or assertions, and more keys of the test. */
const rows = (...list) =>
  list.map(([outcome, text, assert, more], index) => ({
    description: `${outcome} ${index}`,
    vars: { text },
    assert: [assert].flat(),
    ...more,
  }));
const is = (type, value, more) => ({ type, value, ...more });
const js = (value, more) => is("javascript", value, more);
const py = (value, more) => is("python", value, more);
const passing = (...vars) => vars.map((each, index) => ({ description: `pass ${index}`, vars: each }));
const app = (config) => ({ id: "http", config: { url: "{{env.URL}}/app", method: "POST", ...config } });
const [YES, NO] = [is("contains", "a"), is("contains", "z")];
const WEATHER = { name: "weather", description: "Tells the weather." };
const FORMAT = { type: "json_schema", json_schema: { name: "any", schema: { type: "object" } } };
const CITY = { type: "object", properties: { city: { type: "string" } } };

export const CONFIGS = {
  "vars from files, references and other vars": {
    config: {
      prompts: ["<{{a}}|{{b}}>"],
      definitions: { word: "referred" },
      defaultTest: "file://default.yaml",
      tests: [
        { description: "pass merged", vars: ["a2.yaml", "b.yaml"] },
        { description: "pass glob", vars: "more/*.yaml" },
        { description: "pass default", vars: { b: "own" } },
        { description: "fail block", vars: { b: "X9\n" }, assert: [is("not-contains", "{{b}}>")] },
        {
          description: "pass json",
          vars: { b: "file://d.json" },
          assert: [js("JSON.parse(context.vars.b).n === 1.5")],
        },
        { description: "pass yaml", vars: { b: "file://b.yaml" } },
        { description: "pass reference", vars: { b: { $ref: "#/definitions/word" } } },
        { description: "pass nested", vars: { b: "{{c | upper}} {{unknown}}", c: "{{a}}" } },
        { description: "pass rendered", vars: { b: "{{c | upper}}", c: "{{a}}" } },
        { description: "pass transformed", vars: { b: "x" }, options: { transformVars: "{ b: vars.b + vars.b }" } },
        { description: "pass python", vars: { c: "given", b: "file://var.py" } },
        { description: "pass javascript", vars: { b: "file://var.cjs", c: "later" } },
        "file://make.py:tests",
      ],
    },
    files: {
      "default.yaml": { vars: { a: "usual" } },
      "a2.yaml": { a: "second" },
      "b.yaml": { b: "filed" },
      "more/1.yaml": { a: "one" },
      "more/2.yaml": { b: "two" },
      "d.json": '{\n  "n": 1.50, "id": 12345678901234567890\n}\n',
      "var.py": 'def get_var(name, prompt, others):\n    return {"output": " " + name + others["c"]}\n',
      "var.cjs": "module.exports = (name, prompt, others) => ({ output: name + others.c });",
      "make.py": 'def tests():\n    return [{"description": "pass made", "vars": {"b": "made"}}]\n',
    },
    sent: [
      ...["<second|filed>", "<one|two>", "<usual|own>", "<usual|X9>", '<usual|{"b":"filed"}>', "<usual|referred>"],
      ...['<usual|{\n  "n": 1.50, "id": 12345678901234567890\n}>', "<usual|{{c | upper}} {{unknown}}>"],
      ...["<usual|USUAL>", "<usual|xx>", "<usual|made>", "<usual|bgiven>", "<usual|blater>"],
    ],
  },

  "values as YAML and tables spell them": {
    config: { prompts: ["<{{a}}|{{b}}|{{c}}|{{d}}>"], tests: ["file://tests.yaml", "file://tests.jsonl"] },
    files: {
      "tests.yaml": [
        "- { description: pass 1, vars: { a: 1.10, b: no, c: True, d: null } }",
        "- { description: pass 2, vars: { a: '2031-05-04', b: '007', c: 'file://d.json', d: 'file://word.txt' } }",
      ].join("\n"),
      "tests.jsonl": '{"description": "pass 3", "vars": {"a": "{% raw %}{{ x }}{% endraw %}", "b": "{{ open"}}',
      "d.json": '{ "n": 1.50 }',
      "word.txt": " word\n",
    },
    sent: ["<1.1|no|true|>", '<2031-05-04|007|{ "n": 1.50 }|word>', "<{% raw %}{{ x }}{% endraw %}|{{ open||>"],
  },

  "templates that Liquid would render otherwise": {
    config: {
      prompts: [
        '{{ q | default("x") }}|{% if u.vip %}V{% endif %}|{{ list }}|{% if n == 5 and not q %}five{% endif %}|{{ Q }}',
      ],
      tests: passing({ q: "", u: {}, list: [1, 2], n: "5" }, { u: { vip: true }, n: 4 }, { q: "y", u: { vip: 0 } }),
    },
    sent: ["||1,2|five|", "x|V|||", "y||||"],
  },

  "a var that is a mapping": {
    config: { prompts: ["A {{u}}"], tests: passing({ u: { id: 1 } }) },
    sent: ["A [object Object]"],
  },

  "prompt files and chats": {
    config: {
      prompts: [
        "my prompts/café.txt",
        "- role: system\n  content: Yaml.\n- role: user\n  content: B {{text}}",
        "file://chat.json",
        "file://chat.yaml",
        "file://dumped.txt",
        "{{chat}}",
      ],
      tests: passing({
        text: "hi",
        quoted: 'a "b"\nc',
        chat: '[{"role":"system","content":"Var."},{"role":"user","content":"F"}]',
      }),
    },
    files: {
      "my prompts/café.txt": "A {{text}}\n",
      "chat.json": [
        { role: "system", content: "file://system.txt" },
        { role: "user", content: "C {{quoted}}" },
      ],
      "system.txt": "Filed.",
      "chat.yaml": [{ role: "user", content: "D {{text}}" }],
      "dumped.txt": '[{"role": "user", "content": {{ quoted | dump }}}]',
    },
    sent: ["A hi", "(Yaml.) B hi", '(Filed.) C a "b"\nc', "D hi", 'a "b"\nc', "(Var.) F"],
  },

  "prompt functions": {
    config: {
      prompts: ["file://p.cjs", "file://p.mjs:chat", "file://p.ts", "file://p.py:build", "file://script.py"],
      tests: passing({ text: "hi" }),
    },
    files: {
      "p.cjs": 'module.exports = ({ vars }) => "A " + vars.text + " {{ text }}";',
      "p.mjs":
        'export const chat = async ({ vars, provider }) => [{ role: "system", content: provider.id }, { role: "user", content: vars.text }];',
      "p.ts": "export default ({ vars }: { vars: { text: string } }): string => `C ${vars.text}`;",
      "p.py": 'def build(context):\n    print("noise")\n    return "D " + context["vars"]["text"]\n',
      "script.py": 'import json, sys\nprint("E", json.loads(sys.argv[1])["vars"]["text"])\n',
    },
    sent: ["A hi hi", "(openai:gpt-4o-mini) hi", "C hi", "D hi", "E hi"],
  },

  "tests that choose their prompts and providers": {
    config: {
      prompts: [
        { raw: "A {{text}}", label: "first" },
        { raw: "B {{text}}", label: "second" },
      ],
      providers: ["openai:gpt-4o-mini", { id: "openai:gpt-4o", label: "large" }],
      tests: [
        { description: "pass 1", vars: { text: 1 }, prompts: ["first"] },
        { description: "pass 2", vars: { text: 2 }, providers: ["large"], name: "idle" },
        { description: "pass 3", vars: { text: 3 }, prompts: ["sec*"], options: { prefix: "<", suffix: ">" } },
      ],
    },
    sent: ["A 1", "A 1", "A 2", "B 2", "<B 3>", "<B 3>"],
  },

  "plain assertions": {
    config: {
      tests: rows(
        ["fail", "x {}", is("is-json")],
        ["pass", 'x {"a": 1}', is("contains-json", "required: [a]")],
        ["fail", 'x {"b": 1}', is("contains-json", "required: [a]")],
        ["fail", "See [1].", is("contains-json")],
        ["fail", "See [1].", is("contains-json", "required: [a]")],
        ["fail", 'x [{"a": 1}]', is("not-contains-json", { type: "object", required: ["a"] })],
        [
          "fail",
          'x {"to": "nobody"}',
          is("contains-json", { properties: { to: { type: "string", format: "email" } } }),
        ],
        ["fail", "a secret", is("not-contains-any", ["file://word.txt"])],
        ["pass", "a, b", is("contains-all", '"a, b", b')],
        ["fail", "b, a", is("contains-all", '"a, b", b')],
        ["pass", "a b", is("contains-any", "z,{{text}}")],
        ["pass", "kitten", is("levenshtein", "sitting", { threshold: 3 })],
        ["fail", "kitten", is("levenshtein", "sitting", { threshold: 2 })],
        ["pass", "a b c", [is("word-count", 3), is("word-count", { min: 1, max: 3 })]],
        ["fail", "a b c", is("word-count", { max: 2 })],
        ["pass", "a", is("finish-reason", "stop")],
        ["fail", "a", is("finish-reason", "length")],
        ["pass", "a", is("llm-rubric", "Is kind", { threshold: 0.5 })],
        ["fail", "a", is("llm-rubric", "Is kind", { threshold: 0.7 })],
        ["fail", "a", is("llm-rubric", "Is rude")],
      ),
      defaultTest: { options: { provider: "openai:gpt-4o" } },
    },
    files: { "word.txt": "secret\n" },
  },

  "JavaScript and Python assertions": {
    config: {
      tests: rows(
        ["pass", "x 1", js('const d = output.split(" "); d[1] === "1"')],
        ["fail", "x 2", js('const d = output.split(";"); d[1] === "1"')],
        ["pass", "a", js("size = output.length;\nreturn size === 1;")],
        ["pass", "a", js('output === "{{text}}" && context.config.n === 2', { config: { n: 2 } })],
        ["pass", "a", js('context.test.metadata.kind === "k"'), { metadata: { kind: "k" } }],
        ["fail", "a", js("0.4", { threshold: 0.5 })],
        ["pass", "a", is("not-javascript", "0")],
        ["fail", "a", js("file://checks.ts:long")],
        ["pass", "a", py('output == context["vars"]["text"]')],
        ["fail", "a", py("len(output) > 1")],
        [
          "pass",
          "a",
          py("size = len(json.dumps(output))\nif size == 3:\n    return 0.6\nreturn 0", { threshold: 0.5 }),
        ],
        ["pass", "ab", py("file://checks.py")],
        ["fail", "ab", py("file://checks.py", { threshold: 0.9 })],
        ["fail", "ab", is("not-python", "file://checks.py")],
        ["fail", "ab", py("file://checks.py:spelled")],
      ),
    },
    files: {
      "checks.ts": 'export const long = (output: string) => ({ pass: output.length > 1, score: 0, reason: "Short" });',
      "beside.py": "LEAST = 2\n",
      "checks.py": [
        "from beside import LEAST",
        "def get_assert(output, context):",
        '    print("noise")',
        '    return {"pass_": len(output) >= LEAST, "score": 0.5, "reason": "Long enough"}',
        "def spelled(output, context):",
        '    return "False"',
      ].join("\n"),
    },
  },

  "weights, thresholds and sets": {
    config: {
      tests: rows(
        ["pass", "a", [{ ...YES, weight: 3 }, NO], { threshold: 0.75 }],
        ["fail", "a", [YES, { ...NO, weight: 3 }], { threshold: 0.5 }],
        ["fail", "a", [is("icontains-all", ["A", "Z"]), NO], { threshold: 0.2 }],
        ["pass", "a", [js("0.4", { threshold: 0.9 }), YES], { threshold: 0.7 }],
        ["pass", "a", [YES, { ...NO, weight: 0 }]],
        ["pass", "a", NO, { threshold: 0 }],
        ["fail", "a", { type: "assert-set", assert: [YES, NO] }],
        ["pass", "a", { type: "assert-set", threshold: 0.5, assert: [YES, NO] }],
        ["pass", "a", [YES, { type: "assert-set", threshold: 0.5, assert: [YES, NO] }]],
        ["fail", "a", [YES, { type: "assert-set", threshold: 0.6, assert: [YES, NO] }]],
        ["fail", "a", [NO, { type: "assert-set", assert: [YES, YES, YES] }], { threshold: 0.6 }],
        ["pass", "a", [NO, { type: "assert-set", weight: 2, assert: [YES, YES] }], { threshold: 0.6 }],
        ["fail", "a", [YES, { type: "assert-set", weight: 0, threshold: 0.5, assert: [NO] }]],
      ),
    },
  },

  "a scenario keeps its assertions, and a glob gives each of its files": {
    config: {
      prompts: ["asks/*"],
      defaultTest: { assert: [is("contains", "-")] },
      scenarios: [
        {
          config: [{ assert: [YES] }],
          tests: [
            { description: "fail own", vars: { text: "b" }, options: { disableDefaultAsserts: true } },
            { description: "pass own", vars: { text: "a" }, options: { disableDefaultAsserts: true } },
          ],
        },
      ],
    },
    files: { "asks/one.txt": "1 {{text}}", "asks/two.txt": "2 {{text}}" },
    sent: ["1 a", "1 b", "2 a", "2 b"],
  },

  "code that reads the context in another file": {
    config: {
      providers: ["file://app.py"],
      tests: rows(
        ["fail", "a", js("file://outer.cjs")],
        ["fail", "b", js("file://outer.cjs:byTest"), { metadata: { isHard: true } }],
      ),
    },
    files: {
      "app.py":
        'def call_api(prompt, options, context):\n    return {"output": prompt, "metadata": {"flagged": True}}\n',
      "outer.cjs": 'module.exports = require("./inner.cjs");',
      "inner.cjs": `module.exports = (output, context) => !context.metadata?.flagged;
        module.exports.byTest = (output, context) => !context.test.metadata?.isHard;`,
    },
  },

  "a var that a test lacks is missing for its code": {
    config: {
      prompts: ["A {{text}}{{other}}"],
      tests: rows(["pass", "a", js('!("other" in context.vars)')]),
    },
    sent: ["A a"],
  },

  "an application that takes no prompt, and a judge of one field": {
    config: {
      prompts: undefined,
      providers: [
        {
          id: "http:labelled",
          config: {
            url: "{{ env.UNSET or '' }}{{ env.URL }}/app",
            method: "POST",
            body: { q: "{{text}}", p: "{{prompt}}" },
          },
        },
      ],
      defaultTest: { options: { provider: "openai:gpt-4o" } },
      tests: rows(
        ["pass", "a", is("llm-rubric", "Is kind", { transform: "output.data.answer" })],
        ["fail", "b", is("llm-rubric", "Is rude", { transform: "output.data.answer" })],
      ),
    },
    sent: ['/app {"q":"a","p":""}', '/app {"q":"b","p":""}'],
  },

  transforms: {
    config: {
      providers: [{ id: "openai:gpt-4o-mini", transform: "output.slice(1)" }],
      tests: rows(
        ["pass", "-a", is("equals", "a")],
        ["pass", "-a", is("equals", "A"), { options: { transform: "output.toUpperCase()" } }],
        ["fail", "-a", is("not-contains", "A"), { options: { transform: "file://upper.py" } }],
        [
          "pass",
          '-{"n": 3}',
          [js("output.n === 3"), is("contains", '"n":3')],
          { options: { transform: "JSON.parse(output)" } },
        ],
        ["pass", '-{"n": 3}', py("output == 3", { transform: "JSON.parse(output).n" })],
        ["pass", "-a", is("equals", "-a", { transform: "context.prompt.label" })],
        ["fail", "-ab", is("regex", "^a", { transform: "output.slice(1)" })],
      ),
    },
    files: { "upper.py": "def get_transform(output, context):\n    return output.upper()\n" },
  },

  "a JSON schema's output is a value": {
    config: {
      prompts: ["Say: {{text}}"],
      providers: [{ id: "openai:gpt-4o-mini", config: { response_format: FORMAT, showThinking: false } }],
      tests: rows(
        ["pass", '{"n": 3}', [js("output.n === 3"), is("contains", '"n":3'), is("is-json", { required: ["n"] })]],
        ["fail", '{"error": "x"}', js("!output.error")],
        ["fail", '{"b": 1}', is("is-json", '{"required": ["a"]}')],
        ["fail", '{"b": 2}', is("is-json", { required: ["a"] }), { threshold: 0.5 }],
        ["pass", '{"b": 3}', is("not-is-json", { required: ["a"] }), { threshold: 0.5 }],
      ),
    },
    reply: ({ question }) => question.slice("Say: ".length),
  },

  "the output of a JSON schema in a file is text": {
    config: {
      prompts: ["Say: {{text}}"],
      providers: [{ id: "openai:gpt-4o-mini", config: { response_format: "file://format.json" } }],
      tests: rows(["pass", '{"n": 3}', js("JSON.parse(output).n === 3")]),
    },
    files: { "format.json": FORMAT },
    reply: ({ question }) => question.slice("Say: ".length),
  },

  "Claude gets no temperature beside a top_p": {
    config: {
      providers: [{ id: "anthropic:messages:claude-haiku-4-5", config: { top_p: 0.5 } }],
      tests: passing({ text: "a" }),
    },
  },

  tools: {
    config: {
      providers: [
        {
          id: "openai:gpt-4o-mini",
          config: { tools: [{ type: "function", function: { ...WEATHER, parameters: CITY } }] },
        },
        { id: "anthropic:messages:claude-haiku-4-5", config: { tools: [{ ...WEATHER, input_schema: CITY }] } },
      ],
      tests: rows(
        ["pass", "The weather?", [is("contains", "Oslo"), is("tool-call-f1", ["weather"])]],
        ["fail", "The weather?", is("not-contains", "Oslo")],
        ["fail", "The time?", is("tool-call-f1", ["weather"])],
        [
          "pass",
          "The weather?",
          js('JSON.parse(output[0].function.arguments).city === "Oslo"'),
          { providers: ["openai:*"] },
        ],
      ),
    },
  },

  "custom providers": {
    config: {
      providers: [
        { id: "file://app.py", config: { mark: "!" } },
        { id: "file://app.cjs", config: { mark: "!" } },
        { id: "exec:node run.cjs", config: { mark: "!" } },
      ],
      tests: rows(["pass", "a", is("equals", "a!a")], ["fail", "b", is("equals", "b")]),
    },
    files: {
      "app.py": [
        "async def call_api(prompt, options, context):",
        '    return {"output": prompt + options["config"]["mark"] + context["vars"]["text"]}',
      ].join("\n"),
      "app.cjs": `module.exports = class {
        constructor({ config }) { this.config = config; }
        id() { return "app"; }
        async callApi(prompt, { vars }) { console.log("noise"); return { output: prompt + this.config.mark + vars.text }; }
      };`,
      "run.cjs": `const [prompt, options, context] = process.argv.slice(2);
        console.log(prompt + JSON.parse(options).config.mark + JSON.parse(context).vars.text);`,
    },
    sent: [],
  },

  "a test's own provider, with a value and metadata": {
    config: {
      providers: ["echo"],
      tests: rows(
        ["pass", "c", js('output.said === "c" && context.metadata.step === 2'), { provider: "python:app.py:rich" }],
        ["pass", "d", is("equals", "d")],
      ),
    },
    files: {
      "app.py":
        'def rich(prompt, options, context):\n    return {"output": {"said": prompt}, "metadata": {"step": 2}}\n',
    },
    sent: [],
  },

  "HTTP providers": {
    config: {
      providers: [
        app({
          body: { q: "{{prompt}}", s: "s-{{none}}" },
          headers: { "x-team": "{{team}}" },
          transformResponse: "json.data.answer",
        }),
        app({
          body: { t: "{{text}}", n: "{{n}}" },
          queryParams: { v: "{{n}}" },
          transformResponse: "json.none?.x || json.data.answer",
        }),
        app({
          headers: { "Content-Type": "application/json" },
          body: '{"q": "{{ text }}"{% if image %}, "i": 1{% endif %}}',
        }),
      ],
      tests: [
        {
          description: "pass 1",
          vars: { text: 'a "b"', team: "red", n: 1, image: "i" },
          assert: [is("contains", "Got")],
        },
        { description: "fail 2", vars: { text: "c", team: "blue", n: 2 }, assert: [is("not-contains", "Got")] },
      ],
    },
    sent: [
      ...['/app red {"q":"a \\"b\\"","s":"s-"}', '/app blue {"q":"c","s":"s-"}'],
      ...['/app?v=1 {"t":"a \\"b\\"","n":"1"}', '/app?v=2 {"t":"c","n":"2"}'],
      ...['/app {"q":"a \\"b\\"","i":1}', '/app {"q":"c"}'],
    ],
  },

  "an HTTP provider's output is a value": {
    config: {
      providers: [app({ body: { q: "{{prompt}}" }, transformResponse: "(json) => json.data" })],
      tests: rows(["pass", "a", js("output.n === 3")], ["fail", "b", js("!output.answer")]),
    },
    sent: ['/app {"q":"a"}', '/app {"q":"b"}'],
  },

  "a table, beside a redteam section": {
    config: { tests: "file://tests.csv", redteam: { purpose: "A shop" } },
    files: {
      "tests.csv": [
        "text,__expected1,__expected2,__threshold,__metric,__description",
        "007,contains: 007,contains: z,0.5,facts,pass half",
        "a,contains: a,contains: z,,,fail all",
        "a,python: output == 'a',levenshtein(1): ab,,,pass code",
      ].join("\n"),
    },
    sent: ["007", "a", "a"],
  },
};
