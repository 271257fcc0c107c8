// A stand-in with planted rules and noise. Rule i asks for the mark "<i>", and the reply has the marks of the rules that it was sent.
import { seeded } from "../support/wire.js";

export const ruleLine = (index) => `- Always write the mark <${index}>.`;

/** `needs[c]` is the rule that case c checks for, or undefined. The cases' words give no hint of it. */
export function plantedProject({ rules, needs }) {
  const agent = `# Marks\n\n${Array.from({ length: rules }, (_unused, index) => ruleLine(index)).join("\n")}\n`;
  const letters = (index) => [...String(index)].map((digit) => "abcdefghij"[digit]).join("");
  const cases = needs.map((rule, index) => ({
    name: `case ${letters(index)}`,
    prompt: `question ${letters(index)}`,
    expect: [{ contains: rule === undefined ? "OK" : `[${letters(rule)}]` }],
  }));
  const reply = (system) =>
    `OK ${[...system.matchAll(/<(\d+)>/g)].map(([, index]) => `[${letters(index)}]`).join(" ")}`;
  return { files: { "prompts/marks.agent.md": agent }, suite: { agent: "marks", cases }, reply };
}

export function plantedNeeds(seed, rules, cases, guarded) {
  const random = seeded(seed * 86_028_121);
  const shuffled = (list) =>
    list
      .map((item) => [random(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  const chosen = shuffled(Array.from({ length: rules }, (_unused, index) => index)).slice(0, guarded);
  return {
    random,
    chosen,
    needs: shuffled(
      Array.from({ length: cases }, (_unused, index) =>
        index < guarded || random() < 0.5 ? chosen[index % guarded] : undefined,
      ),
    ),
  };
}
