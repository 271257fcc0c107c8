import { setTimeout as sleep } from "node:timers/promises";
import type { Recorder } from "../calls/recorder.js";
import { UserError } from "../core/errors.js";
import { digest, type JsonObject, unlessEmpty } from "../core/json.js";
import type { Message, ModelRef, Reply, Request } from "../core/model.js";
import { forcedToolName, type Options } from "../core/options.js";
import { suggest } from "../core/text.js";
import { issueLine } from "../formats/json-schema/wording.js";
import type { AnswerCache, Asked } from "../tools/docs/answer-cache.js";
import type { FileChange, ToolSource } from "../tools/source.js";
import { NO_ANSWER, retrievedByApplication } from "../tools/wording.js";
import type { Output } from "./output.js";
import { admit, NO_TOOLS, notRunMessage, Toolbox, type ToolCallResult, type ToolOverride } from "./toolbox.js";
import { emptyTurn, type Turn } from "./turn.js";
import { repairRequest } from "./wording.js";

const DEFAULT_MAX_STEPS = 10;
/** More errors than this help no model, and would swell the snapshot. */
const MOST_REPAIR_ERRORS = 20;

/** An agent with everything resolved. */
export interface Agent {
  model: ModelRef;
  instructions: string;
  /** From contexts. They open every request, whatever `maxHistoryTurns` drops. */
  messages: Message[];
  options: Options;
  tools: ToolSource[];
  overrides?: ReadonlyMap<string, ToolOverride>;
  output?: Output;
  maxSteps?: number;
  /** For an application's templates. */
  vars?: JsonObject;
  maxHistoryTurns?: number;
}

const maxStepsOf = ({ maxSteps, tools }: Agent): number =>
  maxSteps ?? Math.max(DEFAULT_MAX_STEPS, ...tools.map((source) => source.maxSteps ?? 0));

const MOST_REPEATS = 4;

/** The longer default limit is for work that gets somewhere, and each step of a loop is paid for. */
function isGoingRound({ maxSteps }: Agent, { toolCalls }: Turn, steps: number): boolean {
  if (maxSteps !== undefined || steps < DEFAULT_MAX_STEPS) return false;
  const calls = toolCalls.map((call) => digest(call));
  return new Set(calls).size === new Set(calls.slice(0, -MOST_REPEATS)).size;
}

export interface TurnHooks {
  onText?: (piece: string) => void;
  onToolCall?: (call: ToolCallResult) => void;
  answerCache?: AnswerCache<Turn>;
}

interface Setting {
  instructions: string;
  firstKept: number;
}

export class Conversation {
  /** The turns so far, with the one under way last. */
  readonly turns: Turn[] = [];
  /** One list of messages a turn, so that dropping old turns cannot part a tool call from its result. */
  private readonly history: Message[][] = [];
  /** For each reply with vendor state: the instructions that it was given, and the first turn that it saw. */
  private readonly settings = new WeakMap<Message, Setting>();
  /** Tool calls with their outcomes as they were before masking, for this run's checks alone. */
  readonly unmaskedCalls = new WeakMap<ToolCallResult, ToolCallResult>();
  toolbox: Toolbox = NO_TOOLS;
  /** What toolkits added to the instructions of the latest turn, such as passages of documents. */
  added: string[] = [];

  constructor(
    readonly agent: Agent,
    private readonly recorder: Recorder,
  ) {}

  get messages(): Message[] {
    return this.agent.messages.concat(...this.history);
  }

  /** What has changed in its workspace so far, if it has one. Masked, since a diff shows lines that the model never read. */
  get changes(): FileChange[] | undefined {
    const { masker } = this.recorder.gateway.settings;
    return this.toolbox.workspace?.changes.map((change) => ({
      ...change,
      diff: masker.text(change.diff.join("\n")).split("\n").filter(Boolean),
    }));
  }

  /** Forgets the last turn, as after an error. */
  undo(): void {
    this.turns.pop();
    this.history.pop();
  }

  private async openTools(): Promise<void> {
    const { tools, model, overrides, options } = this.agent;
    this.toolbox = await Toolbox.open(tools, { recorder: this.recorder, client: model.client }, overrides);
    const names = this.toolbox.definitions.map(({ name }) => name);
    const forced = forcedToolName(options.toolChoice);
    if (forced && !names.includes(forced)) {
      throw new UserError({
        what: `toolChoice names "${forced}", which is not among the tools.`,
        next: suggest(forced, names, "tools"),
      });
    }
  }

  private setting(instructions: string): Setting {
    const { length } = this.history;
    return { instructions, firstKept: Math.max(0, length - 1 - (this.agent.maxHistoryTurns ?? length)) };
  }

  /** Vendors tie their state to all that came before it. */
  private markedIfStale(message: Message, now: Setting): Message {
    const then = this.settings.get(message);
    if (message.role !== "assistant" || !message.state || !then) return message;
    const isSame = then.instructions === now.instructions && then.firstKept === now.firstKept;
    return isSame ? message : { ...message, state: { ...message.state, isStale: true } };
  }

  private request(setting: Setting, isFirstStep: boolean): Request {
    const { agent, toolbox, history } = this;
    const { toolChoice } = agent.options;
    const { instructions, firstKept } = setting;
    // A system message holds for the whole conversation, whichever turn it came with.
    const kept =
      firstKept <= 0
        ? history
        : history.map((turn, index) => (index < firstKept ? turn.filter(({ role }) => role === "system") : turn));
    // A choice that stayed forced would never let the model answer.
    const isReleased = !isFirstStep && toolChoice !== undefined && toolChoice !== "auto" && toolChoice !== "none";
    return {
      instructions: instructions || undefined,
      messages: agent.messages.concat(...kept).map((message) => this.markedIfStale(message, setting)),
      tools: unlessEmpty(toolbox.definitions),
      hostedTools: unlessEmpty(toolbox.hosted),
      schema: agent.output?.schema,
      vars: agent.vars,
      options: isReleased ? { ...agent.options, toolChoice: undefined } : agent.options,
    };
  }

  private note(turn: Turn, messages: Message[], reply: Reply, setting: Setting): void {
    const { text, finish, toolCalls, state } = reply;
    turn.text = text;
    turn.finish = finish;
    turn.replies.push(reply);
    if (reply.hostedCalls) turn.hostedCalls.push(...reply.hostedCalls);
    if (reply.citations) turn.citations.push(...reply.citations);
    const message: Message = { role: "assistant", text, toolCalls, state };
    if (state) this.settings.set(message, setting);
    messages.push(message);
  }

  /** One after another: tools may share state, and a replay must see them in the same order. */
  private async runTools(
    turn: Turn,
    messages: Message[],
    reply: Reply,
    mayRun: boolean,
    hooks: TurnHooks,
  ): Promise<void> {
    const { masker } = this.recorder.gateway.settings;
    for (const call of reply.toolCalls ?? []) {
      const ran = mayRun && (await this.toolbox.run(call));
      const [outcome, message] = ran
        ? admit(call, ran, masker)
        : [{ name: call.name, arguments: call.arguments, result: null, error: null }, notRunMessage(call)];
      if (ran) this.unmaskedCalls.set(outcome, ran);
      turn.toolCalls.push(outcome);
      messages.push(message);
      hooks.onToolCall?.(outcome);
    }
  }

  private async loop(turn: Turn, messages: Message[], instructions: string, hooks: TurnHooks): Promise<void> {
    const { agent, recorder } = this;
    const { output } = agent;
    const maxSteps = maxStepsOf(agent);
    const setting = this.setting(instructions);
    let [steps, attempts, delayMs] = [0, 0, 0];
    for (;;) {
      const pause = delayMs;
      const reply = await recorder.answer(agent.model, this.request(setting, turn.replies.length === 0), {
        onText: hooks.onText,
        missingVariable: this.toolbox.missingVariable,
        beforeLive: pause > 0 ? () => sleep(pause, undefined, { signal: recorder.signal }) : undefined,
      });
      this.note(turn, messages, reply, setting);
      delayMs = 0;
      if (reply.toolCalls) {
        const mayRun = ++steps < maxSteps && !isGoingRound(agent, turn, steps);
        await this.runTools(turn, messages, reply, mayRun, hooks);
        if (mayRun) continue;
        turn.isRunaway = agent.maxSteps === undefined;
        return;
      }
      if (output === undefined || (turn.docs && reply.text.includes(NO_ANSWER))) return;
      const reading = output.read(reply.text);
      attempts++;
      turn.typed = reading.valid
        ? { value: reading.value, errors: [], attempts }
        : { value: undefined, errors: reading.errors, attempts };
      if (reading.valid || attempts > output.retries) return;
      messages.push({ role: "user", text: repairRequest(reading.errors.slice(0, MOST_REPAIR_ERRORS).map(issueLine)) });
      delayMs = output.retryDelayMs * attempts;
    }
  }

  private async cacheQuestion(cache: AnswerCache<Turn>, turn: Turn, question: string): Promise<Asked> {
    const { similar } = cache.settings;
    const { model, instructions, options, output } = this.agent;
    const [vector] = similar ? await this.recorder.embed(similar.embeddings, [question], "answers") : [];
    const earlier = this.messages.slice(0, -1).map(({ role, text }) => [role, text]);
    return {
      setting: digest([model, instructions, options, output?.schema, earlier]),
      question,
      chunks: turn.docs?.chunks ?? [],
      vector,
    };
  }

  /** An application's own retrieval counts as a toolkit's does, for checks and for the judge. */
  private noteReportedChunks(turn: Turn): void {
    if (!turn.replies.some(({ chunks }) => chunks)) return;
    const chunks = turn.replies.flatMap((reply) => reply.chunks ?? []);
    turn.docs = { ...turn.docs, chunks: [...(turn.docs?.chunks ?? []), ...chunks] };
    this.added.push(retrievedByApplication(chunks));
  }

  async send(said: Message[], hooks: TurnHooks = {}): Promise<Turn> {
    const { agent } = this;
    const turn = emptyTurn();
    const messages = [...said];
    this.turns.push(turn);
    this.history.push(messages);
    if (this.toolbox === NO_TOOLS) await this.openTools();
    const question = said.findLast(({ role }) => role === "user")?.text ?? "";
    const retrievals = await this.toolbox.retrieve(question);
    if (retrievals.length > 0)
      turn.docs = { chunks: retrievals.flatMap(({ chunks }) => chunks), noAnswer: false, url: retrievals[0]?.url };
    const asked = turn.docs && hooks.answerCache && (await this.cacheQuestion(hooks.answerCache, turn, question));
    const cached = asked && hooks.answerCache?.find(asked);
    if (cached) {
      messages.push({ role: "assistant", text: cached.answer.text });
      hooks.onText?.(cached.answer.text);
      return Object.assign(turn, cached.answer, { replies: [], reused: cached.reused });
    }

    const earlierNavigations = this.toolbox.navigations.length;
    this.added = [...this.toolbox.instructions, ...retrievals.map((each) => each.instructions)];
    const parts = [agent.instructions || agent.output?.instructions, ...this.added];
    await this.loop(turn, messages, parts.filter(Boolean).join("\n\n"), hooks);
    turn.navigations = this.toolbox.navigations.slice(earlierNavigations);
    if (turn.docs) turn.docs.noAnswer = turn.text.includes(NO_ANSWER);
    this.noteReportedChunks(turn);
    // An answer that took tool calls did something, or may be different next time.
    if (asked && turn.finish === "stop" && turn.toolCalls.length === 0) hooks.answerCache?.keep(asked, turn);
    return turn;
  }
}
