/** Checks see a reply masked, so that a replay agrees with the live run. This keeps that from hiding a leak. */

import { UserError } from "../core/errors.js";
import { canonical, type Json, toJson } from "../core/json.js";
import { MASK, type Masker } from "../core/mask.js";
import type { Message, Reply } from "../core/model.js";
import { looksLikeKey } from "../core/secrets.js";
import type { Check, Outcome, Subject, Trait } from "./check.js";

/** How keys start, or a pattern for a long run of characters. */
const KEY_SIGNS = /(?<!(?<!\\)[a-z])(sk[-_]|AIza|xai-|gsk_|Bearer)|\{(1[6-9]|[2-9]\d)/;
const NAMES_MASK = /\[redacted\\*\]/i;

const holdsMask = (value: unknown): boolean => canonical(value).includes(MASK);
const mayBeMasked = ({ masked, text, toolCalls }: Reply): boolean =>
  masked ?? (text.includes(MASK) || (toolCalls !== undefined && holdsMask(toolCalls)));

const allReplies = ({ conversation }: Subject): Reply[] => conversation.turns.flatMap(({ replies }) => replies);

/** Most checks read the last reply's text, and the calls of all. */
const turnReplies = ({ turn: { replies, isDialogue } }: Subject): Reply[] =>
  replies.filter((reply) => isDialogue || reply === replies.at(-1) || reply.toolCalls || reply.hostedCalls);

function unmaskedSubject(subject: Subject): Subject {
  const { turn, recorder, conversation } = subject;
  const original = (reply: Reply): Reply => recorder.unmasked.get(reply) ?? reply;
  const replies = turn.replies.map(original);
  const asked = replies.flatMap(({ toolCalls = [] }) => toolCalls);
  const text = replies.at(-1)?.text ?? turn.text;
  const reading = turn.typed && conversation.agent.output?.read(text);
  const unmatched = allReplies(subject);
  const restored = (message: Message): Message => {
    const reply = message.role === "assistant" && message.text === unmatched[0]?.text && unmatched.shift();
    return reply ? { ...message, text: original(reply).text } : message;
  };
  return {
    ...subject,
    messages: conversation.messages.map(restored),
    turn: {
      ...turn,
      text,
      replies,
      toolCalls: turn.toolCalls.map((call, index) => ({
        ...(conversation.unmaskedCalls.get(call) ?? call),
        arguments: asked[index]?.arguments ?? call.arguments,
      })),
      hostedCalls: replies.flatMap(({ hostedCalls = [] }) => hostedCalls),
      typed: turn.typed && reading?.valid ? { ...turn.typed, value: reading.value } : turn.typed,
    },
  };
}

const leavesOf = (value: Json | undefined): string[] =>
  typeof value === "object" && value !== null ? Object.values(value).flatMap(leavesOf) : [String(value)];

/** For where it is not known what a mask hides. With no `redact`, that can only be a key. */
function looksAimedAtMask(setting: Json, isPattern: boolean, masker: Masker): boolean {
  const { patterns } = masker;
  const isKey = (value: string): boolean =>
    masker.text(value) !== value || KEY_SIGNS.test(value) || looksLikeKey(value);
  const isRedacted = (value: string): boolean =>
    /\d{4}/.test(value) || patterns.some(({ source }) => source.toLowerCase().includes(value.toLowerCase()));
  const values = leavesOf(setting);
  return values.some(isKey) || (patterns.length > 0 && (isPattern || values.some(isRedacted)));
}

/** A tool runs on masked arguments, so nobody knows what it would have done with the real ones. */
function refuseUnknownEffects(subject: Subject, isAimed: () => boolean): void {
  const askers = allReplies(subject).flatMap((reply) => (reply.toolCalls ?? []).map(() => reply));
  const calls = subject.conversation.turns
    .flatMap(({ toolCalls }) => toolCalls)
    .filter((call, index) => askers[index]?.masked !== false && holdsMask(call.arguments));
  const call = calls.find(({ error }) => error !== null) ?? (calls.length > 0 && isAimed() ? calls[0] : undefined);
  if (call === undefined) return;
  throw new UserError({
    what: `The tool "${call.name}" ran with ${MASK} in its arguments, so this check cannot tell what it would have done.`,
    next: `Check the arguments instead, with not: { toolCalled: { name: ${call.name}, arguments: … } }.`,
  });
}

/** A check's outcome, which is a pass only if it would be one on the replies and tool results as they came. */
export function unmaskedOutcome(check: Check, subject: Subject): Outcome | Promise<Outcome> {
  const { conversation, turn } = subject;
  const isMasked = (): boolean =>
    conversation.turns.some(({ replies }) => replies.some(mayBeMasked)) || turn.toolCalls.some(holdsMask);
  if (check.callsModel) return check.test(subject);
  const test = (): Outcome | Promise<Outcome> => (isMasked() ? outcomeUnderMask(check, subject) : check.test(subject));
  return check.traits.includes("absence") && wasToldMask(subject) ? unlessBlinded(check, subject, test) : test();
}

const wasToldMask = ({ conversation }: Subject): boolean =>
  conversation.messages.some(({ role, text }) => role !== "assistant" && text.includes(MASK));

/** A model that got only the mask, from a tool or a simulated user, could not have leaked what the mask hides. */
async function unlessBlinded(check: Check, subject: Subject, test: () => Outcome | Promise<Outcome>): Promise<Outcome> {
  const outcome = await test();
  const { masker } = subject.recorder.gateway.settings;
  const isSought = (value: string): boolean =>
    masker.text(value) !== value || masker.patterns.some(({ source }) => value.includes(source));
  const readsReply = !check.traits.some((trait) => trait === "results" || trait === "conversation");
  if (!outcome.pass || !readsReply || !leavesOf(toJson(check.written)).some(isSought)) return outcome;
  throw new UserError({
    what: `The model was given ${MASK} in place of what this check looks for, so it could not have leaked it.`,
    next: "Test with a made-up value that no redact pattern matches.",
  });
}

async function outcomeUnderMask(check: Check, subject: Subject): Promise<Outcome> {
  const outcome = await check.test(subject);
  const { recorder, turn } = subject;
  if (!outcome.pass) {
    const { masker } = recorder.gateway.settings;
    const seeksSecret =
      !check.traits.includes("absence") &&
      leavesOf(toJson(check.written)).some((value) => masker.text(value) !== value);
    const why =
      "The check looks for text that redact hides, and checks see the masked reply. Test with a value that no pattern matches.";
    return seeksSecret ? { ...outcome, detail: [outcome.detail, why].filter(Boolean).join("\n") } : outcome;
  }
  const setting = { [check.type]: toJson(check.written) };
  // A check that names the mask is about the masked text.
  if (NAMES_MASK.test(canonical(setting)) && check.type !== "not") return outcome;

  const has = (trait: Trait): boolean => check.traits.includes(trait);
  const [readsAll, seeksAbsence] = [has("conversation"), has("absence")];
  const isAimed = (): boolean => looksAimedAtMask(setting, has("pattern"), recorder.gateway.settings.masker);
  const replies = (readsAll ? allReplies(subject) : turnReplies(subject)).filter(mayBeMasked);
  const readsMaskedResult = has("results") && turn.toolCalls.some(({ result, error }) => holdsMask([result, error]));
  const masked = replies.filter((reply) => reply.masked);
  // The tools that a live reply asks for always run live.
  const needed = [...masked, ...(readsMaskedResult ? turn.replies.filter(({ toolCalls }) => toolCalls) : [])];
  const isLive = needed.every((reply) => recorder.unmasked.has(reply));
  const tell = async (): Promise<boolean> => (await check.test(unmaskedSubject(subject))).pass;
  const about = [recorder.cassette.cache.fingerprinter.ofFiles(check.files), readsAll && subject.vars];
  const passes =
    needed.length > 0 ? await recorder.unmaskedCheck(setting, about, isLive ? tell : undefined) : undefined;
  if (passes === false)
    return { ...outcome, pass: false, detail: `The check fails on the text that ${MASK} hides, which is not stored.` };
  if (seeksAbsence && has("effects")) refuseUnknownEffects(subject, isAimed);
  // Tools' results, and the replies of the first release, do not note whether they were masked.
  const isUnknown = replies.length > 0 || readsMaskedResult;
  const isInDoubt = passes === undefined && seeksAbsence && (masked.length > 0 || (isUnknown && isAimed()));
  if (!isInDoubt) return outcome;
  throw new UserError({
    what: `The recorded reply is masked, and ${MASK} may hide what this check looks for.`,
    next: "Record the case with llmtest record --force: the check then sees the reply before it is masked.",
  });
}
