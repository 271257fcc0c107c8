import type { Recorder } from "../calls/recorder.js";
import type { Turn } from "../conversation/turn.js";
import { messageOf, UserError } from "../core/errors.js";
import type { Message, Model, ModelRef, Reply, Request } from "../core/model.js";
import { mergeOptions } from "../core/options.js";
import { remembered } from "../core/remembered.js";
import { issueLine, type SchemaIssue } from "../formats/json-schema/wording.js";
import { share } from "../formats/shape.js";
import type { Judge } from "../judge/ask.js";
import type { Seen } from "../judge/input.js";
import { judgeText, requireCriterion } from "../judge/text.js";
import type { Verdict } from "../judge/verdict.js";
import type { Cassette } from "../recording/index.js";
import { dropUnusedCalls } from "../recording/index.js";
import { type Shortfall, shortfallOf } from "../scoring/outcome.js";
import { assembleAgent } from "../suites/assemble.js";
import { caseShape } from "../suites/settings.js";
import { AnswerCache } from "../tools/docs/answer-cache.js";
import type { ToolSource } from "../tools/source.js";
import { AgentChat } from "./agent.js";
import { OpenSession } from "./open-session.js";
import { callsOf, seenFor, withOrigin } from "./origins.js";
import { textStream } from "./stream.js";
import type {
  AgentOptions,
  Answer,
  CloseOptions,
  JudgeOptions,
  OutputSpec,
  SessionOptions,
  TextStream,
  ValueOf,
} from "./types.js";

export interface RecordingModel extends Model {
  reply(request: Request | string, options?: Parameters<Model["reply"]>[1]): Promise<Reply>;
  stream(request: Request | string): TextStream<Reply>;
}

/** The model's output was still invalid after every repair. */
export class InvalidOutputError extends Error {
  override name = "InvalidOutputError";

  constructor(
    readonly errors: SchemaIssue[],
    readonly raw: string,
  ) {
    super(["The output is not valid:", ...errors.map(issueLine)].join("\n"));
  }
}

/** The value passed the validator that was built from the same output, which is what its type rests on. */
const isValid = <T>(turn: Turn, _value: unknown): _value is T => turn.typed?.errors.length === 0;

let defaultJudge: string | Model | undefined;

/** Sets who judges when a call names no one. It outranks the config; undefined goes back to that. */
export function setDefaultJudge(judge: string | Model | undefined): void {
  defaultJudge = judge;
}

/** A group of calls that share one snapshot file. Nothing is read until the first of them. */
export class Session {
  private opening: Promise<OpenSession> | undefined;
  private lastClosed: OpenSession | undefined;
  private shortfall: Shortfall | undefined;
  private hasFailed = false;
  private readonly answerCaches = new Map<ToolSource, AnswerCache<Turn>>();

  constructor(private readonly options: SessionOptions = {}) {}

  /** @internal */
  opened(): Promise<OpenSession> {
    this.opening ??= OpenSession.open(this.options).catch((error: unknown) => {
      this.shortfall = {
        status: "errored",
        message: `A call got no reply, so this test proves nothing. ${messageOf(error)}`,
      };
      throw error;
    });
    return this.opening;
  }

  private recordingModel(id: string, locate: (opened: OpenSession) => ModelRef): RecordingModel {
    // A session that was closed opens anew, with another snapshot.
    const recorders = new WeakMap<OpenSession, Recorder>();
    const reply: RecordingModel["reply"] = async (asked, { onText, signal } = {}) => {
      const opened = await this.opened();
      const request: Request = typeof asked === "string" ? { messages: [{ role: "user", text: asked }] } : asked;
      const recorder = recorders.get(opened) ?? opened.recorder();
      recorders.set(opened, recorder);
      const caller = signal ? opened.recorder(signal) : recorder;
      const answer = await opened.recording(async () => {
        const ref = locate(opened);
        const options = mergeOptions(opened.project.resolvedClients.get(ref.client)?.options, request.options);
        return caller.answer(ref, { ...request, options }, { onText });
      });
      return withOrigin(answer, {
        ...request,
        messages: [...request.messages, ...callsOf(answer)],
        hostedCalls: answer.hostedCalls,
      });
    };
    return { id, reply, stream: (request) => textStream((onText) => reply(request, { onText })) };
  }

  /** A model of the project, as `model` or `client:model`; with no name, the default one. */
  model(name?: string): RecordingModel {
    return this.recordingModel(name ?? "default", ({ project: { models }, place }) =>
      models.resolve(name ? [models.choiceOf(name)] : [], place),
    );
  }

  private register({ gateway }: OpenSession, model: Model): ModelRef {
    const client = `code/${model.id}`;
    gateway.register(client, model);
    return { client, model: "" };
  }

  /** Records and replays a model of your own. Its `id` is part of the key. */
  wrap(model: Model): RecordingModel {
    return this.recordingModel(model.id, (opened) => this.register(opened, model));
  }

  async agent(agent: string | (AgentOptions & { output?: OutputSpec })): Promise<AgentChat> {
    const opened = await this.opened();
    const { place, sharedParts } = opened;
    const { agent: assembled } = await opened.recording(async () => {
      const settings = place.parse(caseShape, typeof agent === "string" ? { agent } : agent);
      return assembleAgent(sharedParts, { layers: [{ settings, place, isLiteral: true }] });
    });
    // Inside a test, a reused answer would prove nothing.
    const source = this.options.file ? undefined : assembled.tools.find(({ answerCache }) => answerCache?.size);
    if (source?.answerCache && !this.answerCaches.has(source))
      this.answerCaches.set(source, new AnswerCache(source.answerCache));
    return new AgentChat(opened, assembled, source && this.answerCaches.get(source));
  }

  /** Asks for a typed value, sending errors back for repair. An invalid reply is a result, not an exception. */
  async ask<const Spec extends OutputSpec>(
    prompt: string,
    output: Spec,
    options: AgentOptions = {},
  ): Promise<Answer<ValueOf<Spec>>> {
    const turn = await (await this.agent({ ...options, output })).send(prompt);
    const { value, errors = [{ path: "$", message: "was never given" }], attempts = 0 } = turn.typed ?? {};
    const common = { raw: turn.text, errors, attempts };
    return isValid<ValueOf<Spec>>(turn, value)
      ? { ...common, valid: true, value }
      : { ...common, valid: false, value: undefined };
  }

  async askOrThrow<const Spec extends OutputSpec>(
    prompt: string,
    output: Spec,
    options?: AgentOptions,
  ): Promise<ValueOf<Spec>> {
    const answer = await this.ask(prompt, output, options);
    if (answer.valid) return answer.value;
    throw new InvalidOutputError(answer.errors, answer.raw);
  }

  /** Throws if the judge gives no clear verdict: that is neither a pass nor a fail. */
  async judge(reply: string | { text: string }, criterion: string, options: JudgeOptions = {}): Promise<Verdict> {
    const text: unknown = typeof reply === "string" ? reply : reply?.text;
    if (typeof text !== "string")
      throw new UserError({
        what: "There is no text to judge.",
        next: "Pass a string, or an object with a text, and await it first.",
      });
    requireCriterion(criterion, "Pass one as text.");
    const opened = await this.opened();
    const { input, reference } = options;
    const threshold = options.threshold === undefined ? undefined : opened.place.parse(share, options.threshold);
    const chosen = options.model ?? defaultJudge;
    const judge = (): Judge =>
      typeof chosen === "object"
        ? { model: this.register(opened, chosen), options: {} }
        : opened.sharedParts.judge(chosen, opened.place);
    const seen = (messages: Message[]): Seen | undefined => seenFor(reply, messages);
    const asked = { text, criterion, input, reference, threshold, seen };
    return opened.recording(async () => judgeText(opened.recorder(), judge(), asked));
  }

  /** @internal What was asked for so far and not served. */
  async unserved(): Promise<Shortfall | undefined> {
    const opened = await this.opening?.catch(() => undefined);
    return (opened && shortfallOf(opened.cassette)) ?? this.shortfall;
  }

  /**
   * @internal For the sessions of one file's tests, once all of those have run and passed: until then, one may yet
   * borrow a call from another's snapshot. Those that recorded then drop the calls that they did not make, unless
   * they share a name.
   */
  static async dropUnused(sessions: Session[]): Promise<void> {
    const cassettes = sessions.flatMap((session) => session.lastClosed?.cassette ?? []);
    const byPath = new Map<string, Cassette[]>();
    for (const cassette of cassettes) remembered(byPath, cassette.path, () => []).push(cassette);
    const recorded = [...byPath.values()].filter(([first, other]) => first?.hasNewCalls && !other);
    if (recorded.length > 0) await dropUnusedCalls(cassettes, recorded);
  }

  /** @internal What it has asked for again will not replace the earlier recording. */
  noteFailure(): void {
    this.hasFailed = true;
  }

  /**
   * Waits for calls under way, then stops tool servers and connections. With `dropUnused`, a session that recorded also
   * drops the calls it did not make. With `strict`, it throws if a call was not served, even if that error was caught.
   */
  async close({ dropUnused = false, strict = false }: CloseOptions = {}): Promise<void> {
    const opened = await this.opening?.catch(() => undefined);
    await opened?.underWay.finished();
    this.opening = undefined;
    if (opened !== undefined) {
      this.shortfall = shortfallOf(opened.cassette) ?? this.shortfall;
      this.lastClosed = opened;
      await opened.close(this.hasFailed);
      if (dropUnused) await Session.dropUnused([this]);
    }
    const { shortfall } = this;
    if (shortfall === undefined || (shortfall.status === "skipped" && this.options.onSkip)) return;
    if (strict) throw new UserError({ what: shortfall.message });
    if (!this.options.file) opened?.project.warn(shortfall.message);
  }
}
