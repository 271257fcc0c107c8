/** The instructions as they are sent: the agent's own, then each context's. */
import { dedent } from "../core/text.js";
import type { AgentEntry } from "./catalog.js";
import type { Context } from "./contexts.js";

export interface InstructionPart {
  from: string;
  where: string;
  text: string;
}

export function instructionPartsOf(own: InstructionPart | undefined, contexts: Context[]): InstructionPart[] {
  const added = contexts.map(({ name, place, instructions }) => ({
    from: `context ${name}`,
    where: place.where,
    text: instructions,
  }));
  return [...(own ? [own] : []), ...added].filter(({ text }) => text !== "");
}

export const ownInstructions = ({ name, place, settings }: AgentEntry): InstructionPart => ({
  from: `agent ${name}`,
  where: place.where,
  text: dedent(settings.instructions ?? ""),
});
