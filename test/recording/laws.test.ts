// Seeded sequences of what users do, through each way in. They hold the provider's calls against what a model allows.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { NO_KEY, REPO, SUITE, setUp, verdict } from "../support/project.js";
import { TEST_PYTHON } from "../support/python.js";
import { seeded } from "../support/wire.js";

const SEEDS = Array.from({ length: Number(process.env.LAW_SEEDS ?? 1) }, (_unused, index) => index + 1);
const built = (name) => JSON.stringify(pathToFileURL(join(REPO, "dist", name)).href);

const throughCli = (...paths) => ({
  start: (box, mode, options) =>
    box.start(
      [...{ auto: ["record"], live: ["record", "--force"], replay: ["run", "--mode", "replay"] }[mode], ...paths],
      options,
    ),
  prune: (box) => box.cli("prune", NO_KEY),
  due: async (box) => (await box.json(["record", "--dry-run", ...paths])).dryRun,
  recordOne: (box, { name }) => box.cli(["record", ...paths, "-t", name]),
});
const throughProxy = (...command) => ({
  start: (box, mode, options) => box.start(["proxy", "--mode", mode, "--", ...command], options),
  prune: (box) => box.cli(["proxy", "--prune", "--", ...command], NO_KEY),
});

/** In each, a case makes two calls, and the second follows from the reply to the first. */
const WAYS = {
  suites: {
    ...throughCli(),
    hasVariants: true,
    files: ({ rows, tones, models, samples }) => ({
      [SUITE]: {
        ...{ instructions: tones[0], prompt: "{{question}}", expect: [{ judge: "Fine?" }], samples },
        ...(models ? { models } : { model: "small" }),
        ...(tones.length > 1 && {
          variants: Object.fromEntries(tones.map((instructions, at) => [`v${at}`, at ? { instructions } : {}])),
        }),
        cases: rows.map(({ name, question }) => ({ name, vars: { question } })),
      },
    }),
  },
  skills: {
    ...throughCli("skills"),
    files: ({ rows }) => ({
      "skills/help/SKILL.md": "---\nname: help\ndescription: Helps.\n---\nHelp.",
      "skills/help/evals/evals.json": {
        skill_name: "help",
        evals: rows.map(({ name, question }) => ({ id: name, prompt: question, assertions: ["It is fine"] })),
      },
    }),
  },
  "the library": {
    start: (box, MODE, { env } = {}) =>
      box.spawn(process.execPath, ["a.mjs"], {
        env: { ...env, ...(MODE === "live" && { LLM_PROMPT_TESTING_FORCE_API: "1" }) },
      }),
    files: ({ rows }) => ({
      "a.mjs": `import { test } from "node:test";
        import { recordingModel } from ${built("index.js")};
        import { recorded } from ${built("node-test.js")};
        const model = recordingModel();
        for (const { name, question } of ${JSON.stringify(rows)})
          test(name, recorded(async () => model.reply((await model.reply(question)).text)));`,
    }),
  },
  "the proxy": {
    ...throughProxy(process.execPath, "a.mjs"),
    files: ({ rows }) => ({
      "a.mjs": `async function ask(name, content) {
          const body = JSON.stringify({ model: "small", messages: [{ role: "user", content }] });
          const headers = { "x-llmtest-test": "a.mjs::" + name };
          const response = await fetch(process.env.OPENAI_BASE_URL + "/chat/completions", { method: "POST", headers, body });
          return (await response.json()).choices[0].message.content;
        }
        await Promise.all(${JSON.stringify(rows)}.map(async ({ name, question }) => ask(name, await ask(name, question))));`,
    }),
  },
  pytest: {
    ...throughProxy(
      TEST_PYTHON,
      "-B",
      "-m",
      "pytest",
      "-q",
      "-p",
      "no:cacheprovider",
      "-p",
      "no:xdist",
      "-p",
      "no:anyio",
    ),
    isAbsent: !TEST_PYTHON,
    files: ({ rows }) => ({
      "test_a.py": `import json, os, urllib.request, pytest
def ask(question):
    body = json.dumps({"model": "small", "messages": [{"role": "user", "content": question}]}).encode()
    with urllib.request.urlopen(os.environ["OPENAI_BASE_URL"] + "/chat/completions", body) as response:
        return json.load(response)["choices"][0]["message"]["content"]
@pytest.mark.parametrize("question", ${JSON.stringify(rows.map(({ question }) => question))}, ids=${JSON.stringify(rows.map(({ name }) => name))})
def test_asks(question): ask(ask(question))
`,
    }),
  },
};

/** The conversations that the project needs, each named by all that is in its first request. */
const neededBy = ({ rows, tones, models, samples }) =>
  new Set(
    rows.flatMap(({ question }) =>
      tones.flatMap((tone) =>
        (models ?? ["small"]).flatMap((model) =>
          Array.from({ length: samples }, (_unused, sample) => `${question} ${tone} ${model} ${sample}`),
        ),
      ),
    ),
  );

describe.each(Object.entries(WAYS))("%s", (_name, way) => {
  test.skipIf(way.isAbsent).each(SEEDS)(
    "seed %i: no call is lost, none is paid for twice, and a replay writes nothing",
    async (seed) => {
      const random = seeded(seed * 104_729);
      const pick = (list) => list[Math.floor(random() * list.length)];
      const answer = ({ isJudge, number }) => (isJudge ? verdict(true) : `Reply ${number}`);
      const { box, standIn } = await setUp({ suite: null, script: answer });
      let made = 0;
      const newRow = () => ({ name: `n${++made}x`, question: `Question ${made}` });
      const state = { rows: [newRow(), newRow(), newRow()], tones: ["Plain"], models: undefined, samples: 1 };
      /** Recorded, and needed ever since: these must never be asked for again. */
      let safe = new Set();
      const ever = new Set();
      const log = [];
      const lacking = (known) => [...neededBy(state)].filter((each) => !known.has(each));
      const write = () => {
        box.write(way.files(state));
        safe = new Set([...safe].filter((each) => neededBy(state).has(each)));
      };
      const renumber = () => {
        state.rows = state.rows.map((row, index) => ({ ...row, name: `n${index}y` }));
      };

      async function record() {
        write();
        const [before, due] = [standIn.count, await way.due?.(box)];
        const { code, all } = await way.start(box, "auto").done;
        const paid = standIn.count - before;
        expect(code, `${log}\n${all}`).toBe(0);
        expect(paid, String(log)).toBeLessThanOrEqual(2 * lacking(safe).length);
        expect(paid, String(log)).toBeGreaterThanOrEqual(2 * lacking(ever).length);
        if (due) expect(due.answers + due.verdicts, String(log)).toBe(paid);
        safe = neededBy(state);
        for (const each of safe) ever.add(each);
      }

      async function recordAfresh(trouble) {
        await record();
        const at = standIn.count + 1 + Math.floor(random() * 4);
        standIn.script = (request) => {
          if (!trouble || request.number < at) return answer(request);
          if (trouble === "kill") running.child.kill("SIGKILL");
          return { status: 500, body: {} };
        };
        const running = way.start(box, "live");
        await running.done;
        standIn.script = answer;
      }

      async function merge() {
        await record();
        box.git("init", "-q");
        const commit = () => [box.git("add", "-A"), box.git("commit", "-qm", "Save", "--allow-empty")];
        commit();
        const [rows, safeBefore, added] = [state.rows, safe, [newRow(), newRow()]];
        const fork = box.git("rev-parse", "HEAD").trim();
        for (const [index, row] of added.entries()) {
          box.git("checkout", "-qB", `side${index}`, fork);
          [state.rows, safe] = [index ? [row, ...rows] : [...rows, row], safeBefore];
          renumber();
          await record();
          commit();
        }
        try {
          box.git("merge", "side0");
        } catch {
          // The conflicts are the point.
        }
        state.rows = [added[1], ...rows, added[0]];
        renumber();
        write();
        expect((await box.cli("resolve", NO_KEY)).code, String(log)).toBe(0);
        commit();
        safe = neededBy(state);
      }

      const ACTIONS = {
        "add a first row": () => [state.rows.unshift(newRow()), renumber()],
        "add a twin": () => state.rows.push({ ...newRow(), question: pick(state.rows).question }),
        "remove a row": () => state.rows.length > 2 && [state.rows.splice(Math.floor(random() * 2), 1), renumber()],
        "reverse the rows": () => [state.rows.reverse(), renumber()],
        rename: () => Object.assign(pick(state.rows), { name: newRow().name }),
        edit: () => Object.assign(pick(state.rows), { question: newRow().question }),
        record,
        "record afresh": () => recordAfresh(),
        "fail afresh": () => recordAfresh("fault"),
        "kill afresh": () => recordAfresh("kill"),
        merge,
        ...(way.prune && { prune: () => way.prune(box) }),
        ...(way.recordOne && {
          async "edit and record one"() {
            const row = Object.assign(pick(state.rows), { question: newRow().question });
            write();
            await way.recordOne(box, row);
            for (const each of neededBy({ ...state, rows: [row] })) ever.add(each);
          },
        }),
        ...(way.hasVariants && {
          "add a variant": () => state.tones.length < 3 && state.tones.push(pick([...state.tones, `Tone ${++made}`])),
          "promote a variant": () => state.tones.reverse().length > 2 && state.tones.pop(),
          models: () => Object.assign(state, { models: pick([undefined, ["small"], ["large", "small"]]) }),
          samples: () => Object.assign(state, { samples: 3 - state.samples }),
        }),
      };

      await record();
      const names = Object.keys(ACTIONS);
      for (const name of [...names, ...names].sort(() => random() - 0.5).slice(0, names.length + 4)) {
        log.push(name);
        await ACTIONS[name]();
        write();
        const [before, count] = [box.snapshots(), standIn.count];
        const { code, all } = await way.start(box, "replay", NO_KEY).done;
        if (lacking(safe).length === 0) expect([code, /\bSKIP\b/.test(all)], `${log}\n${all}`).toEqual([0, false]);
        expect([box.snapshots(), standIn.count], String(log)).toEqual([before, count]);
      }
      await record();
    },
    240_000,
  );
});
