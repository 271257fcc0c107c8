/** Checks see a reply masked, so that a replay agrees with the live run. This keeps that from hiding a leak. */
import type { Turn } from "../conversation/turn.js";
import { UserError } from "../core/errors.js";
import { canonical, type Json, toJson } from "../core/json.js";
import { MASK, type Masker } from "../core/mask.js";
import type { Reply } from "../core/model.js";
import type { Check, Outcome, Subject } from "./check.js";

const KEY_OR_NUMBER = /^(sk-|AIza|xai-|gsk_|Bearer)|\d{4}/;

/** The replies that checks read: the last one's text, and the calls of all. */
const readReplies = ({ replies }: Turn): Reply[] =>
  replies.filter((reply) => reply === replies.at(-1) || reply.toolCalls || reply.hostedCalls);

function unmaskedTurn({ turn, recorder, conversation }: Subject): Turn {
  const replies = turn.replies.map((reply) => recorder.unmasked.get(reply) ?? reply);
  const asked = replies.flatMap(({ toolCalls = [] }) => toolCalls);
  const text = replies.at(-1)?.text ?? turn.text;
  const reading = turn.typed && conversation.agent.output?.read(text);
  return {
    ...turn,
    text,
    replies,
    toolCalls: turn.toolCalls.map((call, index) => ({ ...call, arguments: asked[index]?.arguments ?? call.arguments })),
    typed: turn.typed && reading?.valid ? { ...turn.typed, value: reading.value } : turn.typed,
  };
}

/** Whether it could pass only because it cannot see through a mask. */
const seeksAbsence = (type: string, written: string): boolean =>
  type === "custom" || /"not":|\(\?<?!/i.test(written) || /"times":0/.test(written);

/** The first release did not note what it masked. Its snapshots are doubted only where a check looks aimed at that. */
function looksAimedAtMask(setting: Json, masker: Masker): boolean {
  const isSuspect = (value: string): boolean =>
    masker.text(value) !== value ||
    KEY_OR_NUMBER.test(value) ||
    masker.patterns.some(({ source }) => source.toLowerCase().includes(value.toLowerCase()));
  return /"regex":/i.test(canonical(setting)) || leavesOf(setting).some(isSuspect);
}

const leavesOf = (value: Json | undefined): string[] =>
  typeof value === "object" && value !== null ? Object.values(value).flatMap(leavesOf) : [String(value)];

/** A check's outcome, which is a pass only if it would be one on the reply as it came. */
export async function unmaskedOutcome(check: Check, subject: Subject): Promise<Outcome> {
  const outcome = await check.test(subject);
  const { recorder, turn } = subject;
  const holdsMask = ({ masked, text, toolCalls }: Reply): boolean =>
    masked === true || text.includes(MASK) || (toolCalls !== undefined && canonical(toolCalls).includes(MASK));
  const replies = outcome.pass && !check.callsModel ? readReplies(turn).filter(holdsMask) : [];
  if (replies.length === 0) return outcome;
  const setting = { [check.type]: toJson(check.written) };
  const written = canonical(setting);
  // A check that names the mask is about the masked text.
  if (/redacted/i.test(written) && check.type !== "not") return outcome;

  const masked = replies.filter((reply) => reply.masked);
  const isLive = masked.length > 0 && masked.every((reply) => recorder.unmasked.has(reply));
  const tell = async (): Promise<boolean> => (await check.test({ ...subject, turn: unmaskedTurn(subject) })).pass;
  const about = [recorder.snapshot.store.fingerprinter.ofFiles(check.files), check.type === "custom" && subject.vars];
  const passes =
    masked.length > 0 ? await recorder.unmaskedCheck(setting, about, isLive ? tell : undefined) : undefined;
  if (passes === false)
    return { ...outcome, pass: false, detail: `It fails on the text that ${MASK} hides, which is not stored.` };
  const isInDoubt =
    passes === undefined &&
    seeksAbsence(check.type, written) &&
    (masked.length > 0 || looksAimedAtMask(setting, recorder.gateway.settings.masker));
  if (!isInDoubt) return outcome;
  throw new UserError({
    what: `The recorded reply is masked, and ${MASK} may hide what this check looks for.`,
    next: "Record the case with llmtest record --force: the check then sees the reply before it is masked.",
  });
}
