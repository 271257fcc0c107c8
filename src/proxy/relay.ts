/** Passes a live stream's events on as they arrive, for as long as no secret can stand in them or across them. */
import { createParser } from "eventsource-parser";
import type { Masker } from "../core/mask.js";
import type { Listener } from "../targets/model/http-client.js";
import { eventOf, piecesOf, type StreamEvent, saysSecret, spelledEvent } from "./masked-wire.js";

/** More than any secret is long. */
const TAIL = 8192;

export class Relay implements Listener {
  /** How many events the program has. */
  passed = 0;

  constructor(
    private readonly masker: Masker,
    private readonly onEvent: (event: string) => void,
  ) {}

  get hasPassedOn(): boolean {
    return this.passed > 0;
  }

  listen(): (piece: string) => void {
    const { masker } = this;
    const tails = new Map<string, string>();
    const held: StreamEvent[] = [];
    let isHalted = masker.patterns.length > 0;
    const take = (event: StreamEvent): void => {
      held.push(event);
      for (const [path, pieces] of piecesOf([event]))
        tails.set(path, (tails.get(path) ?? "").slice(-TAIL) + pieces.map(({ text }) => text).join(""));
      const texts = [...tails.values()];
      isHalted = saysSecret(event.value ?? event.data, masker) || texts.some((text) => masker.text(text) !== text);
      // Until the first text, a failure can still be met by asking again.
      if (isHalted || texts.length === 0 || texts.some((text) => masker.openEnd(text) > 0)) return;
      for (const each of held.splice(0)) {
        this.passed++;
        this.onEvent(`${spelledEvent(each, masker, false)}\n\n`);
      }
    };
    const parser = createParser({ onEvent: (message) => isHalted || take(eventOf(message)) });
    return (piece) => parser.feed(piece);
  }
}
