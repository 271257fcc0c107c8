import type { Agent } from "../../conversation/conversation.js";
import type { Layer } from "../layers.js";

/** An eval file cannot say `tools: []`, so a client's `toolChoice: none` stands for a model that takes no tools. */
export function fittedToClient(agent: Agent, { settings, place }: Layer): Agent {
  if (agent.options.toolChoice !== "none") return agent;
  if (settings.skills || settings.workspace?.files?.length)
    throw place.error(
      `The case needs tools to ${settings.skills ? "pick a skill" : "read its input files"}, and the client has toolChoice: none.`,
      "Run it on a model that can call tools.",
    );
  return { ...agent, tools: [], options: { ...agent.options, toolChoice: undefined } };
}
