// Random sequences of what users do, against a simple model of what must be stored and how each run must end.
import { expect, test } from "vitest";
import { applyPrune, planPrune } from "../../src/commands/prune/plan.js";
import { readProject } from "../../src/config/project.js";
import { loadProject } from "../../src/index.js";
import { exitCodeOf } from "../../src/scoring/outcome.js";
import { SUITE, setUp, verdict } from "../support/project.js";
import { seeded } from "../support/wire.js";

const STEPS = 40;

/** A case has an answer, and one verdict on it. What its file holds is a list of such calls. */
class Model {
  cases = [];
  files = new Map();
  made = 0;

  fresh = (kind) => `${kind}${++this.made}`;
  leftBehind = () => [...this.files].filter(([name]) => !this.cases.some((each) => each.name === name));

  find({ name }, asked) {
    const places = [this.files.get(name) ?? [], ...this.leftBehind().map(([, calls]) => calls)];
    return places.flat().find((call) => call.asked === asked);
  }

  /** What a run does for one case. `call` makes a live call, and gives undefined if it fails. */
  run(each, mode, call) {
    const used = [];
    let [isNew, isRenewal] = [false, false];
    const get = (asked) => {
      const stored = mode === "live" ? undefined : this.find(each, asked);
      const said = stored?.said ?? (mode === "replay" ? undefined : call(asked));
      if (said === undefined) return undefined;
      isNew ||= !stored;
      isRenewal ||= !stored && (this.files.get(each.name) ?? []).some((old) => old.asked === asked);
      used.push({ asked, said });
      return said;
    };
    const answer = get(each.prompt);
    const judged = answer && get(`${each.prompt} ${answer} ${each.criterion}`);
    const older = (this.files.get(each.name) ?? []).filter((old) => !used.some(({ asked }) => asked === old.asked));
    if (isNew && (judged || !isRenewal)) this.files.set(each.name, judged ? used : [...older, ...used]);
    return { answer: answer ?? null, status: judged ?? "errored", used };
  }

  prune() {
    const moves = this.cases.flatMap((each) => {
      const own = this.files.get(each.name) ?? [];
      const borrowed = this.run(each, "replay").used.filter(({ asked }) => !own.some((call) => call.asked === asked));
      const lent = this.leftBehind().filter(([, calls]) =>
        calls.some((call) => borrowed.some(({ asked }) => asked === call.asked)),
      );
      return lent.length > 0 ? [[each.name, [...own, ...lent.flatMap(([, calls]) => calls)]]] : [];
    });
    for (const [name] of this.leftBehind()) this.files.delete(name);
    for (const [name, calls] of moves) this.files.set(name, calls);
  }
}

test.each([1, 2, 3, 4, 5, 6])("seed %i: what is stored, paid for and reported is what the model says", async (seed) => {
  const random = seeded(seed * 7919);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const model = new Model();
  const { box, standIn } = await setUp({ client: { concurrency: 1 } });
  const options = { cwd: box.root, env: box.env, onWarning() {} };
  const log = [];

  async function run(mode, trouble) {
    // The nth call fails, or is the one during which the user presses Ctrl-C.
    const at = trouble ? 1 + Math.floor(random() * 3) : 0;
    const stop = new AbortController();
    const base = ++model.made * 100;
    const saidAt = (number, isJudge) => (isJudge ? (number % 5 === 0 ? "failed" : "passed") : `reply${base + number}`);
    let calls = 0;
    standIn.script = ({ isJudge }) => {
      if (++calls !== at) return isJudge ? verdict(saidAt(calls, true) === "passed") : saidAt(calls, false);
      if (trouble === "fault") return { status: 500, body: {} };
      stop.abort();
      return () => {};
    };
    const report = await (await loadProject(options)).run({ mode, concurrency: 1, signal: stop.signal });

    let paid = 0;
    const isStopped = () => trouble === "interrupt" && paid >= at;
    const call = (asked) => (++paid === at ? undefined : saidAt(paid, asked.includes(" ")));
    const expected = model.cases.map((each) => (isStopped() ? undefined : model.run(each, mode, call)));
    const code = isStopped() ? 130 : Number(expected.some(({ status }) => status !== "passed"));
    expect([calls, exitCodeOf(report)], log.join("\n")).toEqual([paid, code]);
    if (isStopped()) return;
    expect(
      report.cases.map(({ output, status }) => ({ answer: output, status })),
      log.join("\n"),
    ).toEqual(expected.map(({ answer, status }) => ({ answer, status })));
  }

  const add = () =>
    model.cases.push({ name: model.fresh("name"), prompt: model.fresh("p"), criterion: model.fresh("c") });
  const ACTIONS = {
    add,
    remove: () => model.cases.length > 1 && model.cases.splice(model.cases.indexOf(pick(model.cases)), 1),
    reorder: () => model.cases.reverse(),
    "edit prompt": () => Object.assign(pick(model.cases), { prompt: model.fresh("p") }),
    "edit criterion": () => Object.assign(pick(model.cases), { criterion: model.fresh("c") }),
    // One left-behind file for a case at a time: the model does not say which of several lends.
    rename: async () => {
      await ACTIONS.prune();
      pick(model.cases).name = model.fresh("name");
    },
    record: () => run("auto"),
    "record, with a fault": () => run("auto", "fault"),
    "record, interrupted": () => run("auto", "interrupt"),
    "record afresh": () => model.leftBehind().length === 0 && run("live"),
    "record afresh, with a fault": () => model.leftBehind().length === 0 && run("live", "fault"),
    "record afresh, interrupted": () => model.leftBehind().length === 0 && run("live", "interrupt"),
    prune: async () => {
      await applyPrune(await planPrune(await readProject(options)));
      model.prune();
    },
  };
  const save = () =>
    box.write({
      [SUITE]: {
        cases: model.cases.map(({ name, prompt, criterion }) => ({ name, prompt, expect: [{ judge: criterion }] })),
      },
    });

  for (const _case of [1, 2, 3]) add();
  save();
  for (let step = 0; step < STEPS; step++) {
    log.push(pick([...Object.keys(ACTIONS), "record"]));
    await ACTIONS[log.at(-1)]();
    save();
    const before = box.snapshots();
    await run("replay");
    expect(box.snapshots()).toEqual(before);
    expect(
      Object.values(before)
        .map((text) => JSON.parse(text).case)
        .sort(),
      log.join("\n"),
    ).toEqual([...model.files.keys()].sort());
  }
});
