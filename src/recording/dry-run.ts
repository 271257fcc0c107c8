/** For a dry run: notes the calls that a case lacks, and stands in for their replies so that the case can go on. */
import { asList, asObjects, type JsonObject } from "../core/json.js";
import type { StoredCall } from "./format/file.js";
import { storedText } from "./format/readable.js";

export interface DueCall {
  kind: string;
  sample: number;
  request: JsonObject;
  /** Undefined where it is due only because an earlier call is. */
  reason: string | undefined;
  /** The stored call that it would replace. */
  former: StoredCall | undefined;
}

const FORCED = "--force asks again for everything.";
const ANY_VERDICT = JSON.stringify({ reasoning: "", pass: true, score: 1, winner: "tie" });

function blankReply({ kind, request }: Omit<StoredCall, "reply">): JsonObject {
  if (kind === "toolList") return { tools: [] };
  if (kind === "embedding") return { vector: asList(request.texts).map(() => "") };
  if (kind === "tool") return { text: "" };
  return { text: kind === "verdict" ? ANY_VERDICT : "(not recorded)", finish: "stop" };
}

const isOfSample = ({ request }: StoredCall, sample: number): boolean => (request.sample ?? 1) === sample;

export class Rehearsal {
  readonly due: DueCall[] = [];
  /** The texts that stood in for answers. */
  readonly standIns = new Set<string>();
  /** The samples whose conversation will take another course, so that nothing stored for the rest of it can serve. */
  private readonly diverged = new Set<number>();

  constructor(private readonly isForced: boolean) {}

  mayReplay(sample: number): boolean {
    return !this.isForced && !this.diverged.has(sample);
  }

  /** An earlier answer stands in where there is one, because the new one will likely call as many tools. */
  async standIn(
    asked: Omit<StoredCall, "reply">,
    sample: number,
    unused: StoredCall[],
    explain: () => Promise<string>,
  ): Promise<JsonObject> {
    const { kind, request } = asked;
    const former = unused.find(
      (call) =>
        call.kind === kind &&
        isOfSample(call, sample) &&
        ["criterion", "name", "server"].every((key) => storedText(call.request[key]) === storedText(request[key])) &&
        !this.due.some((each) => each.former === call),
    );
    const due: DueCall = { kind, sample, request, former, reason: this.isForced ? FORCED : undefined };
    this.due.push(due);
    if (this.mayReplay(sample)) due.reason = await explain();
    if (["answer", "user", "tool"].includes(kind)) this.diverged.add(sample);
    const reply = former && ["answer", "user", "tool", "toolList"].includes(kind) ? former.reply : blankReply(asked);
    if (kind === "answer") this.standIns.add(storedText(reply.text));
    return reply;
  }

  /** For embeddings that all cases share. */
  lacksEmbeddings(reason: string): void {
    this.due.push({ kind: "embedding", sample: 1, request: {}, former: undefined, reason });
  }
}

/** What a tool that is never recorded gave each time, as the requests of the answers after it show. */
export function toolMessagesIn(stored: StoredCall[], sample: number, name: string): JsonObject[] {
  return stored
    .filter((call) => call.kind === "answer" && call.continues !== undefined && isOfSample(call, sample))
    .flatMap(({ request }) => asObjects(request.messages))
    .filter((message) => message.role === "tool" && message.name === name);
}
