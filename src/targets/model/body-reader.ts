import { createParser } from "eventsource-parser";
import { asObjects, isJsonObject, type JsonObject, parseJson } from "../../core/json.js";
import { brokenReply, failureOf, refuseErrors } from "../failures.js";
import type { Assembler } from "./adapter.js";

/** Reads a successful response, streamed or whole, into the API's plain JSON body. */
export class BodyReader {
  private text = "";
  private isStream: boolean | undefined;
  private sawDone = false;
  private readonly parser = createParser({ onEvent: ({ event, data }) => this.readEvent(event, data) });

  constructor(
    private readonly assembler: Assembler,
    private readonly onText?: (piece: string) => void,
  ) {}

  private readEvent(name: string | undefined, data: string): void {
    if (data.trim() === "[DONE]") this.sawDone = true;
    if (this.sawDone || data.trim() === "" || name === "ping") return;
    const event = parseJson(data);
    if (isJsonObject(event)) this.add(event);
    if (name === "error") throw failureOf(200, {}, data);
    // Skipping it would store a reply with a hole in it.
    if (event === undefined) throw brokenReply("The stream ended early or holds an event that is not JSON.", 200);
  }

  private add(event: JsonObject): void {
    // First, since an event that reports a failure may also count its tokens.
    const piece = this.assembler.add(event);
    refuseErrors(event);
    if (piece) this.onText?.(piece);
  }

  feed(piece: string): void {
    if (this.isStream) {
      this.parser.feed(piece);
      return;
    }
    this.text += piece;
    // The content decides, because servers mislabel both ways.
    if (this.isStream === undefined && this.text.trimStart().length >= 6) {
      this.isStream = /^\s*(data:|event:|id:|retry:|:)/.test(this.text);
      if (this.isStream) this.parser.feed(this.text);
    }
  }

  finish(): JsonObject {
    const whole = this.isStream ? undefined : parseJson(this.text.trimStart());
    if (isJsonObject(whole)) {
      refuseErrors(whole);
      return whole;
    }
    if (this.isStream) this.parser.feed("\n\n");
    // Gemini without alt=sse streams one JSON array.
    else if (Array.isArray(whole)) for (const event of asObjects(whole)) this.add(event);
    else throw brokenReply(`The reply is not JSON: ${failureOf(200, {}, this.text).vendorMessage}`, 200);
    const body = this.assembler.body(this.sawDone);
    if (body === undefined) throw brokenReply("The stream ended early, before the reply was complete.", 200);
    return body;
  }
}
