// Seeded suites that combine checks, weights, scores, gates, samples, variants, turns, workspaces and masking.
import { expect, test } from "vitest";
import { loadProject } from "../../src/index.js";
import { replayReports } from "../../src/report/merge.js";
import { exitCodeOf } from "../../src/scoring/outcome.js";
import { SUITE, setUp, verdict } from "../support/project.js";
import { seeded } from "../support/wire.js";

const SECRET = "ACC123456";
const SEEDS = Array.from({ length: Number(process.env.GREEN_SEEDS ?? 30) }, (_unused, index) => index + 1);
/** Each meets no check that the one before it fails. */
const WORSE = ["right", "wrong", "wrong and rude", ""];
const CHECKS = [
  { contains: "right" },
  { equals: "right" },
  { judge: "Is it right?" },
  { not: { contains: "rude" } },
  { not: { judge: "Is it rude?" } },
  { length: { max: 8 } },
  { any: [{ contains: "right" }, { not: { contains: "rude" } }] },
];
const GATES = [undefined, { passRate: 0.5 }, { score: 0.6 }, { f1: 0.6 }, { passRate: 0.3, score: 0.5 }];

async function generated(seed) {
  const random = seeded(seed * 15_485_863);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const checks = () =>
    Array.from({ length: pick([1, 2, 3]) }, () => ({ ...pick(CHECKS), weight: pick([undefined, undefined, 0, 3]) }));
  const cases = Array.from({ length: pick([2, 3, 5]) }, (_unused, index) => ({
    name: `case ${index}`,
    ...pick([{ prompt: `#${index} ${SECRET}` }, { turns: [{ user: "First" }, { user: `#${index}` }] }]),
    expect: [{ ...pick(CHECKS) }, ...checks().slice(1), ...(random() < 0.2 ? [{ unchangedFiles: ["test"] }] : [])],
    minScore: pick([undefined, undefined, 0.5]),
  }));
  const suite = {
    ...{ gate: pick(GATES), samples: pick([1, 1, 2]), workspace: {}, tags: [SECRET], cases },
    variants: pick([undefined, { current: {}, other: { instructions: `Mind ${SECRET}.` } }]),
  };
  const grades = cases.map(() => pick([0, 0, 1, 2, 3]));
  const script = ({ isJudge, question }) => {
    if (isJudge) return verdict(/<reply>\n(.*)/.exec(question)[1].includes(/Is it (\w+)\?/.exec(question)[1]));
    return question === "Fail" ? { status: 400, body: {} } : (WORSE[grades[/^#(\d)/.exec(question)?.[1]]] ?? "Go on.");
  };
  const { box, standIn } = await setUp({ script, suite, config: { redact: ["ACC\\d{6}"] } });
  const run = async (options, env = box.env) =>
    (await loadProject({ cwd: box.root, env, onWarning() {} })).run(options);
  return { box, standIn, suite, grades, pick, run, live: await run({ mode: "live" }) };
}

const standing = ({ cases, gates }) => [
  cases.map(({ name, variant, status, score, excused, output }) => [
    name,
    variant,
    status,
    score,
    Boolean(excused),
    output,
  ]),
  gates?.map(({ measure, status, value }) => [measure, status, value]),
];

test.each(SEEDS)("seed %i: nothing makes a red run green, and every way of running agrees", async (seed) => {
  const { box, standIn, suite, grades, pick, run, live } = await generated(seed);
  const about = JSON.stringify({ grades, suite });
  const isRed = (report) => exitCodeOf(report) !== 0;
  expect(standing(await run({ mode: "replay" })), about).toEqual(standing(live));
  expect(JSON.stringify([live, box.snapshots()]), about).not.toContain(SECRET);

  const shards = await Promise.all([1, 2].map((index) => run({ mode: "replay", shard: { index, total: 2 } })));
  const cases = [];
  const merged = await replayReports(
    shards,
    (event) => void (event.kind === "case-finished" && cases.push(event.result)),
  );
  expect(standing({ ...merged, cases }), about).toEqual(standing(live));
  if (shards.some(isRed)) expect(isRed(live), about).toBe(true);

  const withOneMore = async (added, env) => {
    box.write({ [SUITE]: { ...suite, cases: [...suite.cases, { name: "added", ...added }] } });
    return isRed(await run({}, env));
  };
  if (isRed(live)) {
    expect(await withOneMore({ prompt: "Unrecorded", expect: [{ equals: "right" }] }, {}), about).toBe(true);
    expect(await withOneMore({ prompt: "Unchecked" }), about).toBe(true);
  }
  expect(await withOneMore({ prompt: "Fail", expect: [{ equals: "right" }] }), about).toBe(true);

  box.write({ [SUITE]: suite });
  const index = pick([...grades.keys()]);
  grades[index] = Math.min(3, grades[index] + pick([1, 2, 3]));
  if (isRed(live)) expect(isRed(await run({ mode: "live" })), `${about} ${grades}`).toBe(true);

  standIn.script = ({ isJudge }) => (isJudge ? verdict(false) : pick(["", { text: "", finish: "filtered" }]));
  expect(isRed(await run({ mode: "live" })), about).toBe(true);
});

test.each(SEEDS)("seed %i: an application's session hears its turns in order, and none twice", async (seed) => {
  const random = seeded(seed * 32_452_843);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const link = pick(["ours", "theirs", "cookie"]);
  const heard = new Map();
  const script = ({ body, headers, number }) => {
    const trouble = pick([0, 0, 0, 0, 0, 0, 502, 503]);
    if (trouble === 503) return { status: 503, headers: { "retry-after-ms": "1" }, body: "" };
    const id = body.id ?? headers.cookie?.slice(2) ?? String(number);
    heard.set(id, [...(heard.get(id) ?? []), body.q]);
    const cookie = link === "cookie" && { "set-cookie": `s=${id}` };
    return {
      status: trouble || 200,
      headers: { "retry-after-ms": "1", ...cookie },
      body: { answer: heard.get(id).join(" "), id },
    };
  };
  const client = {
    ...{ api: "http", retries: 2, body: { q: "{{prompt}}", id: link === "cookie" ? undefined : "{{conversationId}}" } },
    reply: { text: "answer", conversationId: link === "theirs" ? "id" : undefined },
  };
  const { box } = await setUp({ script, client });
  const talks = [
    ["0a", "1a", "2a"],
    ["0a", "1b"],
  ];
  for (let round = 0; round < 3; round++) {
    const cases = talks.map((turns, index) => ({ name: `${index}`, turns: turns.map((user) => ({ user })) }));
    box.write({ [SUITE]: { samples: pick([1, 2]), cases } });
    const report = await (await loadProject({ cwd: box.root, env: box.env, onWarning() {} })).run({ mode: "auto" });
    for (const { name, status, output } of report.cases)
      if (status === "passed") expect(output).toBe(talks[name].join(" "));
    pick(talks)[pick([0, 1])] += "x";
  }
  expect(heard.size).toBeGreaterThan(0);
  for (const turns of heard.values()) expect(turns.map((turn) => Number(turn[0]))).toEqual([...turns.keys()]);
});

test.each(SEEDS.slice(0, 10))(
  "seed %i: what a service refuses changes neither a key nor another request",
  async (seed) => {
    const random = seeded(seed * 49_979_687);
    const some = (list) => list.filter(() => random() < 0.5);
    const FIELDS = { temperature: "temperature", topP: "top_p", seed: "seed" };
    const refused = some(Object.values(FIELDS));
    // Only while it reasons.
    const takes = (field, effort) => effort === "none" || !refused.includes(field);
    const script = ({ body }) => {
      const sent = Object.values(FIELDS).filter((field) => field in body);
      const odd = sent.find((field) => !takes(field, body.reasoning_effort));
      return odd ? { status: 400, body: { error: { message: `Unsupported parameter: '${odd}'.` } } } : `Got ${sent}`;
    };
    const cases = Array.from({ length: 6 }, (_unused, index) => ({
      prompt: `#${index}`,
      options: {
        ...Object.fromEntries(some(Object.keys(FIELDS)).map((name) => [name, 1])),
        reasoningEffort: random() < 0.5 ? "none" : "low",
      },
    }));
    const { box } = await setUp({ script, suite: { cases, samples: 2 } });
    const kept = ({ options }) =>
      Object.entries(FIELDS).flatMap(([name, field]) =>
        name in options && takes(field, options.reasoningEffort) ? field : [],
      );
    for (const mode of ["auto", "replay"]) {
      const report = await (await loadProject({ cwd: box.root, env: box.env, onWarning() {} })).run({ mode });
      expect(report.cases.map(({ output }) => output)).toEqual(cases.map((each) => `Got ${kept(each)}`));
    }
  },
);
