/** For a dry run: notes the calls that a case lacks, and stands in for their replies so that the case can go on. */
import { asList, type JsonObject, sha256 } from "../core/json.js";
import { contentOf, type StoredCall } from "./format/file.js";
import { storedText } from "./format/readable.js";
import { sampleOf } from "./keep.js";

export interface DueCall {
  kind: string;
  sample: number;
  request: JsonObject;
  /** Undefined where it is due only because an earlier call is. */
  reason: string | undefined;
  /** The stored call that it would replace. */
  former: StoredCall | undefined;
  /** An earlier case asks the same, so it would be paid for once. */
  isRepeat?: boolean;
}

const ANY_VERDICT = JSON.stringify({ reasoning: "", pass: true, score: 1, winner: "tie" });
/** The calls whose replies decide how a conversation goes on. */
const STEERING = ["answer", "user", "tool"];

function blankReply({ kind, request }: Omit<StoredCall, "reply">): JsonObject {
  if (kind === "toolList") return { tools: [] };
  if (kind === "embedding") return { vector: asList(request.texts).map(() => "") };
  if (kind === "tool") return { text: "" };
  return { text: kind === "verdict" ? ANY_VERDICT : "(not recorded)", finish: "stop" };
}

export class DryRun {
  readonly due: DueCall[] = [];
  /** The texts that stood in for answers. */
  readonly standIns = new Set<string>();
  private readonly replaced = new Set<string>();
  /** By sample, the calls with which its conversation takes another course, so that nothing stored can serve the rest. */
  private readonly turningPoints = new Map<number, string>();

  /** `earlier` holds what stood in for the other cases' calls. With `forced`, which is the reason, every call is due. */
  constructor(
    private readonly earlier: Map<string, JsonObject>,
    private readonly forced?: string,
    /** Those that are forced, if not all are. */
    private readonly samples?: number[],
  ) {}

  mayReplay(sample: number): boolean {
    return (this.forced === undefined || this.samples?.includes(sample) === false) && !this.turningPoints.has(sample);
  }

  /** An earlier answer stands in where there is one, because the new one will likely call as many tools. */
  async standIn(
    asked: Omit<StoredCall, "reply">,
    slot: string,
    unused: StoredCall[],
    explain: () => Promise<string>,
  ): Promise<JsonObject> {
    const { kind, request } = asked;
    const sample = sampleOf(asked);
    const former = unused.find(
      (call) =>
        call.kind === kind &&
        ["criterion", "name", "server"].every((key) => storedText(call.request[key]) === storedText(request[key])) &&
        !this.replaced.has(contentOf(call)),
    );
    if (former) this.replaced.add(contentOf(former));
    // Stand-ins can be alike where the real replies will not be, so a call is known by what led to it too.
    const name = `${this.turningPoints.get(sample) ?? ""} ${slot}`;
    const twin = this.forced === undefined && kind !== "toolList" ? this.earlier.get(name) : undefined;
    const due: DueCall = { kind, sample, request, former, reason: this.forced, isRepeat: twin !== undefined };
    this.due.push(due);
    if (this.mayReplay(sample)) due.reason = await explain();
    if (STEERING.includes(kind)) this.turningPoints.set(sample, sha256(name));
    const reply = twin ?? (former && [...STEERING, "toolList"].includes(kind) ? former.reply : blankReply(asked));
    this.earlier.set(name, reply);
    if (kind === "answer") this.standIns.add(storedText(reply.text));
    return reply;
  }

  /** For embeddings that all cases share. */
  lacksEmbeddings(reason: string): void {
    this.due.push({ kind: "embedding", sample: 1, request: {}, former: undefined, reason });
  }
}
