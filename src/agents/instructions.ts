/** The instructions as they are sent: the agent's own, then each context's. */
import { dedent } from "../core/text.js";
import type { Place } from "../formats/place.js";
import type { AgentEntry } from "./catalog.js";
import type { Context } from "./contexts.js";

export interface InstructionPart {
  from: string;
  place: Place;
  text: string;
  /** How many characters at the start are llmtest's own words. */
  lead?: number;
}

export function instructionPartsOf(own: InstructionPart | undefined, contexts: Context[]): InstructionPart[] {
  const added = contexts.map(({ name, place, instructions }) => ({
    from: `context ${name}`,
    place,
    text: instructions,
  }));
  return [...(own ? [own] : []), ...added].filter(({ text }) => text !== "");
}

export const ownInstructions = ({ name, place, settings }: AgentEntry): InstructionPart => ({
  from: `agent ${name}`,
  place,
  text: dedent(settings.instructions ?? ""),
});
