import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Project } from "../../config/project.js";
import { posixRelative, writeAtomically } from "../../core/files.js";
import type { Message } from "../../core/model.js";
import { clip, oneLine, slug } from "../../core/text.js";
import { yamlText } from "../../formats/yaml/read.js";
import type { Cache } from "../../recording/index.js";
import { type StoredCall, snapshotPath } from "../../recording/index.js";
import { findSuiteFiles, suiteNameOf } from "../../suites/file.js";
import { isTemplate } from "../../suites/templates/scope.js";

export interface ChatToSave {
  agent: string;
  model: string | undefined;
  name: string;
  earlier: Message[];
  questions: string[];
  calls: StoredCall[];
}

/** Writes a chat as a suite of its own, with the snapshot that replays it. Gives the suite's path. */
export async function saveChat(
  project: Project,
  cache: Cache,
  { agent, model, earlier, questions, calls, ...chat }: ChatToSave,
): Promise<string> {
  const name = project.masker.text(chat.name) || clip(oneLine(project.masker.text(questions[0] ?? "")), 60);
  const folder = project.config.include
    ? dirname(findSuiteFiles(project)[0] ?? join(project.root, "prompts", "x"))
    : join(project.root, "prompts");
  let file = join(folder, `${slug(name)}.test.yaml`);
  for (let copy = 2; existsSync(file); copy++) file = join(folder, `${slug(name)}-${copy}.test.yaml`);

  const vars: Record<string, string> = {};
  // Text that looks like a template goes through a variable, whose value is never rendered.
  const literal = (text: string): string => {
    if (!isTemplate(text)) return text;
    const variable = `text${Object.keys(vars).length + 1}`;
    vars[variable] = text;
    return `{{${variable}}}`;
  };
  const messages = earlier.map(({ role, text }) => ({ [role]: literal(text) }));
  const turns = questions.map((question) => ({ user: literal(question) }));
  const suite = {
    agent: /\.md$/i.test(agent) ? posixRelative(folder, resolve(project.cwd, agent)) : agent,
    ...(model && project.models.choiceOf(model)),
    cases: [
      {
        name,
        ...(Object.keys(vars).length > 0 && { vars }),
        ...(messages.length > 0 && { messages }),
        turns,
        expect: [],
      },
    ],
  };
  const identity = { suite: suiteNameOf(project.root, file), name };
  await cache.update(snapshotPath(identity), () => ({ identity, calls }));
  writeAtomically(file, yamlText(suite));
  return file;
}
