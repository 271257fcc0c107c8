import { setMaxListeners } from "node:events";
import { Recorder } from "../calls/recorder.js";
import type { Check } from "../checks/check.js";
import { type CallSettings, cacheOf, gatewayOf, type Project } from "../config/project.js";
import type { Output } from "../conversation/output.js";
import { UserError } from "../core/errors.js";
import { remembered } from "../core/remembered.js";
import type { Cache, Cassette, DryRun, Keeps, Purpose, StoredFile } from "../recording/index.js";
import { policyOf } from "../recording/index.js";
import type { CaseResult } from "../scoring/results.js";
import { inputOf } from "../suites/case-input.js";
import type { Selection } from "../suites/selection.js";
import type { TestCase } from "../suites/test-case.js";
import { isBuilt } from "../suites/test-case.js";
import type { Gateway } from "../targets/gateway.js";
import type { BatchedRun } from "./batched.js";
import { CasesAhead } from "./cache-reuse.js";
import { caseResult } from "./case-result.js";
import { type RejectTrial, type RunSample, tryRejects } from "./known-reply.js";
import { runSample, type Sample } from "./sample.js";

interface Attempt {
  samples: Sample[];
  cassette: Cassette;
  isFinished: boolean;
  /** How the checks did on the case's `rejects`. */
  rejects?: RejectTrial[];
}

export interface CaseRun extends Attempt {
  result: CaseResult;
}

/** What a case needs of the recordings. The calls that it used, and those that it lacks, are in its cassette. */
export interface Replay extends Attempt {
  /** It ran to its end, and every call was served. */
  isWhole: boolean;
}

const REPLAY = policyOf("replay");

/** Only checks that call a model need a recording, and an answer that is still to come is taken to be valid. */
function callingPartOf(testCase: TestCase, dryRun: DryRun | undefined): TestCase {
  const { agent, turns, checks } = testCase;
  const { output } = agent;
  const calling = (all: Check[]): Check[] => all.filter(({ callsModel }) => callsModel);
  const lenient: Output | undefined = output && {
    ...output,
    read: (text) => (dryRun?.standIns.has(text) ? { valid: true, value: null } : output.read(text)),
  };
  return {
    ...testCase,
    agent: { ...agent, output: lenient },
    turns: turns.map((turn) => ({ ...turn, checks: calling(turn.checks) })),
    checks: calling(checks),
  };
}

/** What running a selection's cases takes: the cache, the connections and the tool servers. */
export class CaseRunner {
  readonly cache: Cache;
  readonly gateway: Gateway;
  readonly clients = new Set<string>();
  private readonly ahead: CasesAhead;
  private readonly lenders = new Map<string, Promise<StoredFile | undefined>>();
  private readonly takenLenders = new Set<string>();
  private choosing: Promise<unknown> = Promise.resolve();
  private readonly handovers = new Map<string, Promise<void>>();

  constructor(
    readonly project: Project,
    readonly selection: Selection,
    private readonly settings: CallSettings & { signal?: AbortSignal } = {},
    private readonly batched?: BatchedRun,
  ) {
    this.cache = cacheOf(project, settings, selection.caseIndex);
    this.gateway = gatewayOf(project, { ...settings, batch: batched?.rounds });
    const running = selection.cases.filter(({ skip }) => skip === undefined);
    for (const { parts } of running) for (const part of parts) for (const name of part.clients) this.clients.add(name);
    this.ahead = new CasesAhead(running);
    if (settings.signal) setMaxListeners(0, settings.signal);
  }

  /** Enough cases under way to keep every client at its limit. A batch takes them all. */
  get width(): number {
    if (this.batched) return Number.POSITIVE_INFINITY;
    const limits = [...this.clients].map((name) => this.project.resolvedClients.get(name)?.concurrency ?? 1);
    return (
      this.settings.concurrency ??
      Math.max(
        1,
        limits.reduce((sum, limit) => sum + limit, 0),
      )
    );
  }

  /** For runs in which every call is live: the lack of a key is found before any call is paid for. */
  requireKeys(): void {
    const variables = new Set([...this.clients].flatMap((client) => this.gateway.missingVariable(client) ?? []));
    if (variables.size === 0) return;
    const names = [...variables].join(" and ");
    throw new UserError({
      what: `Live calls need ${names}.`,
      next: `Set ${names} in the environment, or in .env beside the config.`,
    });
  }

  /** Whether any of the run's clients has what a live call needs. */
  get canCall(): boolean {
    return [...this.clients].some((client) => this.gateway.missingVariable(client) === undefined);
  }

  private async attempt(testCase: TestCase, purpose: Purpose, earlier?: Attempt): Promise<Attempt> {
    const { identity, path, templates, hasSameTools } = testCase;
    const batched = purpose.policy.answers === "replay" ? undefined : this.batched;
    const cassette = this.cache.cassette(identity, {
      path,
      templates,
      hasSameTools,
      input: () => inputOf(testCase, this.project.masker),
      chooseLender: (rivals) => this.lenderFor(testCase, rivals),
      ...batched?.purpose,
      ...purpose,
    });
    const plan = this.ahead.cacheReusePlanOf(testCase);
    const run: RunSample = batched ? batched.runSample.bind(batched) : runSample;
    const running: Promise<Sample>[] = [];
    for (let sample = 1; sample <= testCase.samples; sample++) {
      const recorder = new Recorder(cassette, this.gateway, sample, this.settings.signal, plan);
      recorder.startsOver = earlier?.samples[sample - 1]?.isFinished === false;
      running.push(run(testCase, recorder));
    }
    const samples = await Promise.all(running);
    const [first] = samples;
    // A conversation that broke off has no last turn for another reply to stand in.
    const hasRejects =
      testCase.rejects && first?.isFinished && first.conversation.turns.length >= testCase.turns.length;
    const rejects = hasRejects
      ? await tryRejects(run, testCase, first, new Recorder(cassette, this.gateway, 1, this.settings.signal))
      : undefined;
    if (purpose.policy.verdicts !== "replay") this.ahead.finish(testCase, cassette.tally.live);
    batched?.endCase(cassette);
    return { samples, cassette, isFinished: samples.every(({ isFinished }) => isFinished), rejects };
  }

  /** The one way to learn what a case needs. It makes no call, starts no tool, runs no plain check and writes nothing. */
  async replayOnly(testCase: TestCase, source: Partial<Purpose> = {}): Promise<Replay> {
    const purpose = { policy: REPLAY, startsNoTools: true, isQuiet: true, ...source };
    const attempt = await this.attempt(callingPartOf(testCase, source.dryRun), purpose);
    return { ...attempt, isWhole: isBuilt(testCase) && attempt.cassette.isWhole(attempt) };
  }

  /** Cases that asked the same have files that start alike. A case's own lacks least, and no other case has taken it. */
  private lenderFor(testCase: TestCase, rivals: StoredFile[]): Promise<StoredFile | undefined> {
    const choose = async (): Promise<StoredFile | undefined> => {
      const isFree = ({ path }: StoredFile): boolean => !this.takenLenders.has(path);
      let best: { lender: StoredFile; lacks: number } | undefined;
      for (const lender of [...rivals.filter(isFree), ...rivals.filter((each) => !isFree(each))]) {
        const { size: lacks } = (await this.replayOnly(testCase, { lender, chooseLender: undefined })).cassette
          .unserved;
        if (best === undefined || lacks < best.lacks) best = { lender, lacks };
        if (lacks === 0) break;
      }
      if (best) this.takenLenders.add(best.lender.path);
      return best?.lender;
    };
    return remembered(this.lenders, testCase.path, () => {
      // One after another, so that the choice does not depend on which case is quicker.
      const chosen = this.choosing.then(choose);
      this.choosing = chosen;
      return chosen;
    });
  }

  /** A target that keeps a session never heard the turns that were replayed, so one miss has all of that sample's asked again. */
  keepsSession({ agent, turns, simulatedUser }: TestCase): boolean {
    if (!this.project.resolvedClients.get(agent.model.client)?.target.hasSession) return false;
    return turns.length > 1 || simulatedUser !== undefined || agent.tools.length > 0 || agent.output !== undefined;
  }

  /** Runs a case and its checks. What it records is written by `save`. */
  async run(testCase: TestCase, purpose: Purpose): Promise<CaseRun> {
    const { policy } = purpose;
    const mayStartOver =
      policy.answers === "auto" &&
      this.keepsSession(testCase) &&
      !this.gateway.missingVariable(testCase.agent.model.client);
    const replayed = mayStartOver ? await this.attempt(testCase, { policy: REPLAY, isQuiet: true }) : undefined;
    const { samples, cassette, isFinished, rejects } = await this.attempt(testCase, purpose, replayed);
    const result = caseResult(this.project, testCase, samples, cassette.tally, rejects);
    return { samples, cassette, isFinished, rejects, result };
  }

  /** Before a file drops a call, each case of its suite, selected or not, gets its own copy of what it borrows. */
  handOver(suite: string): Promise<void> {
    return remembered(this.handovers, suite, async () => {
      for (const testCase of await this.selection.casesOf(suite)) {
        const replay = await this.replayOnly(testCase);
        if (replay.cassette.dependsOnOthers) await replay.cassette.keepBorrowed(replay);
      }
    });
  }

  /** Gives how many new calls were given up, so that the earlier recording stays whole. */
  async save({ cassette, isFinished }: Attempt, keeps: Keeps): Promise<number> {
    const ending = { isFinished, keeps };
    const { suite } = cassette.identity;
    const copies = cassette.policy.needsKeys && cassette.dependsOnOthers;
    if (!cassette.hasNewCalls && !copies) return 0;
    await (cassette.wouldDrop(ending) ? this.handOver(suite) : this.handovers.get(suite));
    if (!cassette.hasNewCalls) await cassette.keepBorrowed(ending);
    return cassette.finish(ending);
  }

  async close(): Promise<void> {
    try {
      await this.batched?.close();
    } finally {
      await Promise.all([this.selection.sharedParts.close(), this.gateway.close()]);
      this.cache.tidy();
    }
  }
}
