/** Warns of what a case holds and its application never gets, since the case would seem to test it. */

import type { Project } from "../config/project.js";
import type { Agent } from "../conversation/conversation.js";
import { shownPath } from "../core/files.js";
import type { JsonObject } from "../core/json.js";
import type { Message } from "../core/model.js";
import type { Place } from "../formats/place.js";
import { BUILT_IN } from "../targets/http/template.js";
import type { ResolvedClient } from "../targets/target.js";
import type { Variant } from "./layers.js";

const sendsNoneOf = ({ target }: ResolvedClient, ...names: string[]): boolean =>
  target.sends?.every((name) => !names.includes(name)) ?? false;

export function warnOfUnsentInstructions(project: Project, client: ResolvedClient, where: string): void {
  if (sendsNoneOf(client, "messages", "instructions"))
    project.warn(`${where}: the client "${client.name}" sends no instructions, so these only reach the judge.`);
}

export function warnOfUnsentVars(project: Project, client: ResolvedClient, vars: JsonObject, { file }: Place): void {
  // A var of that name is nearly always the prompt itself.
  const shadowed = client.target.sends?.filter((name) => BUILT_IN.includes(name) && name !== "prompt") ?? [];
  for (const name of shadowed.filter((each) => Object.hasOwn(vars, each)))
    project.warn(
      `${shownPath(file)}: in the client "${client.name}", {{${name}}} is llmtest's own, not the var "${name}". Rename the var to send it.`,
    );
}

export function warnOfUnsentTurns(project: Project, agent: Agent, turns: number, { file }: Place): void {
  const client = project.resolvedClients.get(agent.model.client);
  if (client && turns > 1 && sendsNoneOf(client, "prompt", "messages"))
    project.warn(
      `${shownPath(file)}: the client "${client.name}" sends the same request for every turn. Add {{prompt}} to its body.`,
    );
}

/** Variants that differ only in what is never sent would seem to tie. */
export function warnOfUnsentVariant(project: Project, agent: Agent, { name, settings, place }: Variant): void {
  const client = project.resolvedClients.get(agent.model.client);
  if (!client?.target.sends) return;
  const warn = (key: string, what: string): void =>
    project.warn(`${place.at(key).where}: the client "${client.name}" ${what}`);
  if (settings.options) warn("options", `sends no options, so those of the variant "${name}" do nothing.`);
  if (settings.model && agent.model.model && sendsNoneOf(client, "model"))
    warn("model", `sends no model, so that of the variant "${name}" does nothing. Add {{model}} to the client's body.`);
  if ((settings.prompt ?? settings.promptFrom) !== undefined && sendsNoneOf(client, "prompt", "messages"))
    warn(
      "prompt",
      `sends no prompt, so that of the variant "${name}" does nothing. Add {{prompt}} to the client's body.`,
    );
}

/** `said` is what one turn adds. */
export function warnOfUnsentMessages(project: Project, agent: Agent, said: Message[], { file }: Place): void {
  const client = project.resolvedClients.get(agent.model.client);
  if (client && agent.messages.length + said.length > 1 && sendsNoneOf(client, "messages", "history"))
    project.warn(
      `${shownPath(file)}: the client "${client.name}" sends only the last message. Add {{history}} or {{messages}} to its body.`,
    );
}
