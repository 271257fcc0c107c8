import { type Agent, Conversation } from "../conversation/conversation.js";
import type { Turn } from "../conversation/turn.js";
import { type Message, withoutFormerText } from "../core/model.js";
import { settingOf } from "../judge/evidence.js";
import type { AnswerCache } from "../tools/docs/answer-cache.js";
import type { OpenSession } from "./open-session.js";
import { withOrigin } from "./origins.js";
import { textStream } from "./stream.js";
import type { TextStream } from "./types.js";

/** One conversation with an agent, with its tools, recorded and replayed. */
export class AgentChat {
  private conversation: Conversation;

  /** @internal */
  constructor(
    private readonly opened: OpenSession,
    private readonly agent: Agent,
    private readonly answerCache: AnswerCache<Turn> | undefined,
  ) {
    this.conversation = new Conversation(agent, opened.recorder());
  }

  get messages(): Message[] {
    return this.conversation.messages.map(withoutFormerText);
  }

  send(text: string, onText?: (piece: string) => void): Promise<Turn> {
    const { conversation, answerCache } = this;
    return this.opened.recording(async () => {
      const turn = await conversation
        .send([{ role: "user", text }], { onText, answerCache })
        .catch((error: unknown) => {
          conversation.undo();
          throw error;
        });
      const setting = settingOf({ conversation, turn });
      return withOrigin(turn, setting.seen ?? setting);
    });
  }

  stream(text: string): TextStream<Turn> {
    return textStream((onText) => this.send(text, onText));
  }

  /** Starts a new conversation, with fresh collections. */
  reset(): void {
    this.conversation.toolbox.close();
    this.conversation = new Conversation(this.agent, this.opened.recorder());
  }
}
