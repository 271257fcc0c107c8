import type { Turn } from "../../agent/turn.js";
import { askJudge } from "../../checks/judge/ask.js";
import type { Verdict } from "../../checks/judge/verdict.js";
import { UserError } from "../../core/errors.js";
import type { Message, Model, ModelRef, Reply, Request } from "../../core/model.js";
import { mergeOptions } from "../../core/options.js";
import { issueLine, type SchemaIssue } from "../../core/schema/wording.js";
import { share } from "../../core/shape.js";
import { assembleAgent } from "../../project/assemble.js";
import { caseShape } from "../../project/formats.js";
import { type Shortfall, shortfallOf } from "../../runner/outcome.js";
import { Recorder } from "../../snapshots/recorder.js";
import { AnswerCache } from "../../tools/docs/answer-cache.js";
import type { ToolSource } from "../../tools/source.js";
import { AgentChat } from "./agent.js";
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
import { Workspace } from "./workspace.js";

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
  private opening: Promise<Workspace> | undefined;
  private shortfall: Shortfall | undefined;
  private readonly answerCaches = new Map<ToolSource, AnswerCache<Turn>>();

  constructor(private readonly options: SessionOptions = {}) {}

  /** @internal */
  workspace(): Promise<Workspace> {
    this.opening ??= Workspace.open(this.options);
    return this.opening;
  }

  private recordingModel(id: string, locate: (workspace: Workspace) => ModelRef): RecordingModel {
    // By workspace, because a session that was closed opens a new one.
    const recorders = new WeakMap<Workspace, Recorder>();
    const reply: RecordingModel["reply"] = async (asked, { onText, signal } = {}) => {
      const workspace = await this.workspace();
      const ref = locate(workspace);
      const request: Request = typeof asked === "string" ? { messages: [{ role: "user", text: asked }] } : asked;
      const options = mergeOptions(workspace.project.resolvedClients.get(ref.client)?.options, request.options);
      const recorder = recorders.get(workspace) ?? new Recorder(workspace.snapshot);
      recorders.set(workspace, recorder);
      const caller = signal ? new Recorder(workspace.snapshot, 1, signal) : recorder;
      const answer = await workspace.recording(() => caller.answer(ref, { ...request, options }, { onText }));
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

  private register({ snapshot }: Workspace, model: Model): ModelRef {
    const client = `code/${model.id}`;
    snapshot.store.gateway.register(client, model);
    return { client, model: "" };
  }

  /** Records and replays a model of your own. Its `id` is part of the key. */
  wrap(model: Model): RecordingModel {
    return this.recordingModel(model.id, (workspace) => this.register(workspace, model));
  }

  async agent(agent: string | (AgentOptions & { output?: OutputSpec })): Promise<AgentChat> {
    const workspace = await this.workspace();
    const { place, workshop } = workspace;
    const settings = place.parse(caseShape, typeof agent === "string" ? { agent } : agent);
    const assembled = (await assembleAgent(workshop, { layers: [{ settings, place, isLiteral: true }] })).agent;
    // Inside a test, a reused answer would prove nothing.
    const source = this.options.file ? undefined : assembled.tools.find(({ answerCache }) => answerCache?.size);
    if (source?.answerCache && !this.answerCaches.has(source))
      this.answerCaches.set(source, new AnswerCache(source.answerCache));
    return new AgentChat(workspace, assembled, source && this.answerCaches.get(source));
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
    if (!criterion?.trim())
      throw new UserError({ what: "There is no criterion to judge by.", next: "Pass one as text." });
    const workspace = await this.workspace();
    const { input, reference } = options;
    const threshold = options.threshold === undefined ? undefined : workspace.place.parse(share, options.threshold);
    const chosen = options.model ?? defaultJudge;
    const judge =
      typeof chosen === "object"
        ? { model: this.register(workspace, chosen), options: {} }
        : workspace.workshop.judge(chosen, workspace.place);
    const messages: Message[] = input ? [{ role: "user", text: input }] : [];
    const matter = {
      criterion,
      reference,
      reply: text,
      messages,
      seen: seenFor(reply, messages),
    };
    const verdict = await workspace.recording(() =>
      askJudge(new Recorder(workspace.snapshot), judge, matter, threshold !== undefined),
    );
    return threshold === undefined ? verdict : { ...verdict, pass: (verdict.score ?? 0) >= threshold };
  }

  /**
   * Waits for calls under way, then stops tool servers and connections. With `dropUnused`, a session that recorded also
   * drops the calls it did not make. With `strict`, it throws if a call was not served, even if that error was caught.
   */
  async close({ dropUnused = false, strict = false }: CloseOptions = {}): Promise<void> {
    const workspace = await this.opening?.catch(() => undefined);
    await workspace?.underWay.finished();
    this.opening = undefined;
    if (workspace !== undefined) {
      this.shortfall = shortfallOf(workspace.snapshot) ?? this.shortfall;
      try {
        if (dropUnused) await workspace.snapshot.dropUnused();
      } finally {
        await Promise.all([workspace.workshop.close(), workspace.snapshot.store.gateway.close()]);
      }
    }
    const { shortfall } = this;
    if (shortfall === undefined || (shortfall.status === "skipped" && this.options.onSkip)) return;
    if (strict) throw new UserError({ what: shortfall.message });
    if (!this.options.file) workspace?.project.warn(shortfall.message);
  }
}
