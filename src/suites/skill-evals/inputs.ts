/** Puts a case's input files in its workspace. */
import { existsSync, realpathSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Project } from "../../config/project.js";
import { isInside, shownPath } from "../../core/files.js";
import { isRecord } from "../../core/json.js";
import { isSecretPath } from "../../core/secrets.js";
import type { Place } from "../../formats/place.js";
import { text } from "../../formats/shape.js";
import { contentOf, filesIn } from "../../tools/workspace/folder.js";
import { insidePath, type WorkspaceSettings } from "../../tools/workspace/settings.js";
import { ROOT } from "../../tools/workspace/wording.js";
import { Fields, type Found, itemsOf } from "./fields.js";
import { homeOf } from "./find.js";

export interface Inputs {
  files: NonNullable<WorkspaceSettings["files"]>;
  /** Pictures and PDFs, which no tool could show. */
  attachments: string[];
  /** What the prompt gains. */
  mention: string;
}

const ATTACHABLE = /\.(png|jpe?g|gif|webp|pdf)$/i;

function pathInWorkspace(written: string, place: Place): string {
  const path = insidePath(written.replace(/^(\.{0,2}[/\\])+/, ""));
  if (path === undefined) throw place.error(`"${written}" names no file.`, "Write its path from the skill's folder.");
  return path;
}

/** An eval file may be a stranger's, so it gets nothing from outside the project and the skill. */
function locate(written: string, place: Place, skillFolder: string, root: string): string {
  const home = homeOf(place.file);
  const found = [skillFolder, dirname(place.file), home, dirname(skillFolder), root]
    .map((folder) => resolve(folder, written.replaceAll("\\", "/")))
    .find((path) => existsSync(path));
  if (found === undefined)
    throw place.error(`The input file ${written} is missing.`, `Put it in ${shownPath(skillFolder) || "."}.`);
  const real = realpathSync(found);
  if (![root, home].some((folder) => isInside(realpathSync(folder), real)))
    throw place.error(`The input file ${written} is outside the project.`, "Copy it into the skill's evals/.");
  if (isSecretPath(found)) throw place.error(`${written} may hold secrets, so it is not sent.`, "Rename it.");
  return found;
}

/** A path, `{ path, content }`, or a mapping from paths to contents. */
function entriesOf(item: Found): { written: string; content?: string }[] {
  const { value, place } = item;
  if (!isRecord(value)) return [{ written: place.parse(text, value) }];
  const fields = new Fields(item);
  const written = fields.text("path", "name", "filename");
  if (written !== undefined)
    return [{ written, content: fields.has("content") ? (fields.text("content") ?? "") : undefined }];
  return Object.entries(value).map(([path, content]) => ({ written: path, content: place.parse(text, content) }));
}

/** `withheld` is the skill's own file, for the run without the skill. */
export async function inputsOf(
  listed: Found[],
  skillFolder: string,
  project: Project,
  withheld?: string,
): Promise<Inputs> {
  const inputs: Omit<Inputs, "mention"> = { files: [], attachments: [] };
  const lines: string[] = [];
  for (const item of listed.flatMap(itemsOf)) {
    const { place } = item;
    for (const { written, content } of entriesOf(item)) {
      const path = pathInWorkspace(written, place);
      const source = content === undefined ? locate(written, place, skillFolder, project.root) : undefined;
      if (source !== undefined && source === withheld) continue;
      const evalFile = realpathSync(place.file);
      if (source !== undefined && realpathSync(source) === evalFile)
        throw place.error(`The input file ${written} holds the case's own assertions.`, "Give the case another file.");
      const isAttached = source !== undefined && ATTACHABLE.test(source);
      lines.push(`- ${ROOT}/${path}${isAttached ? " (attached)" : ""}`);
      if (source === undefined) inputs.files.push({ written, path, content: content ?? "" });
      else if (statSync(source).isDirectory()) {
        for (const [inner, from] of await place.blame(() => filesIn(source, project)))
          if (from !== withheld && from !== evalFile)
            inputs.files.push({ written, path: `${path}/${inner}`, content: { from } });
      } else if (isAttached || contentOf(source)() !== undefined) {
        inputs.files.push({ written, path, content: { from: source } });
        if (isAttached) inputs.attachments.push(source);
      } else
        throw place.error(
          `The input file ${written} is not text, a picture or a PDF, or is too large, so no model could read it.`,
          "Give the case a text version.",
        );
    }
  }
  // PART OF THE SNAPSHOT FORMAT.
  return { ...inputs, mention: lines.length > 0 ? `\n\nInput files:\n${lines.join("\n")}` : "" };
}
