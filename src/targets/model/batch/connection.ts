import { AsyncLocalStorage } from "node:async_hooks";
import { ProviderError } from "../../../core/errors.js";
import { digest } from "../../../core/json.js";
import type { Request } from "../../../core/model.js";
import type { Usage } from "../../../core/usage.js";
import type { ReplyOptions } from "../../connection.js";
import { Pacer } from "../../pacing.js";
import type { HttpRequest, HttpResponse } from "../../transport.js";
import type { WireReply } from "../adapter.js";
import { exchange, type HttpCall, type HttpParts, type HttpResult } from "../http-client.js";
import { HttpConnection } from "../http-connection.js";
import { anthropicBatches } from "./anthropic.js";
import type { ItemResult } from "./api.js";
import { openaiBatches } from "./openai.js";
import type { Route } from "./submitter.js";

export interface Queue {
  /** `asked` names what is asked, whatever cache marks the body has this time. */
  enqueue(route: Route, asked: string, body: string): Promise<ItemResult>;
  /** Says that this usage is billed at a batch's price. */
  discount(usage: Usage): void;
}

const asking = new AsyncLocalStorage<{ model: string; asked: string }>();

/** Builds requests and reads replies as a direct connection does. Only the transport differs. */
export class BatchConnection extends HttpConnection {
  constructor(
    private readonly direct: HttpParts,
    private readonly queue: Queue,
  ) {
    super({ ...direct, client: { ...direct.client, stream: false } });
  }

  override exchange(call: HttpCall, options: ReplyOptions): Promise<HttpResult> {
    const { direct: parts, queue } = this;
    const about = asking.getStore();
    if (about === undefined) return super.exchange(call, options);
    const api = parts.api === "anthropic" ? anthropicBatches : openaiBatches;
    const route = { parts, api, model: about.model, path: call.path, headers: call.headers };
    const send = async ({ body = "", onPiece }: HttpRequest): Promise<HttpResponse> => {
      const result = await queue.enqueue(route, about.asked, body);
      if ("unanswered" in result) {
        const vendorMessage = `The batch did not answer this request: ${result.unanswered}`;
        throw new ProviderError({
          vendorMessage,
          advice: "The request is still unrecorded. Record again, with or without --batch.",
        });
      }
      if (result.status < 300) onPiece(result.text);
      return { ...result, headers: {} };
    };
    // An item waits in no queue of ours, and is not tried again: that would be another round, of up to a day.
    const unlimited = { ...parts.client, retries: 0, requestsPerMinute: undefined, charsPerMinute: undefined };
    const pacer = new Pacer(unlimited, { masker: parts.context.masker, beforeAttempt() {} });
    return exchange({ ...parts, transport: { send }, pacer }, call, options);
  }

  /** It has no latency: the wait for a batch says nothing of the model. */
  override async reply(model: string, request: Request, options: ReplyOptions): Promise<WireReply> {
    const { client, api } = this.direct;
    const onWaste = async (usage: Usage): Promise<void> => {
      this.queue.discount(usage);
      await options.onWaste?.(usage);
    };
    // A tool's former text is never sent, and differs between a live result and its replay.
    const messages = request.messages.map((message) => ({ ...message, formerText: undefined }));
    const asked = digest([client.name, client.endpoint, api, model, { ...request, messages }, options.sources ?? {}]);
    const reply = await asking.run({ model, asked }, () =>
      super.reply(model, request, { ...options, onText: undefined, onWaste }),
    );
    if (reply.usage) this.queue.discount(reply.usage);
    return { ...reply, latencyMs: undefined };
  }
}
