/** Takes a folder on disk as it would be in any other checkout. */
import { type Dirent, readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { UserError } from "../../core/errors.js";
import { fileError, isInside, readBytes, shownPath } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { isSecretPath } from "../../core/secrets.js";
import { decodeText } from "../../formats/decode.js";
import { ignoredUnder } from "../../formats/gitignore.js";

/** Undefined for a file that is not text. */
export type Content = () => string | undefined;

/** By path from the folder's top. */
export type Files = ReadonlyMap<string, Content>;

const NEVER_TAKEN = /^(\.git|node_modules|\.llm-cache|\.llmtest|__pycache__|\.venv|\.DS_Store|Thumbs\.db)$/;

/** Read when it is first asked for, and then kept for the other cases. */
export function contentOf(file: string): Content {
  let known: { text: string | undefined } | undefined;
  function read(): string | undefined {
    if (statSync(file).size > LIMITS.workspaceFileBytes) return undefined;
    const bytes = readBytes(file, LIMITS.workspaceFileBytes);
    try {
      return decodeText(bytes, file);
    } catch (error) {
      if (error instanceof UserError) return undefined;
      throw error;
    }
  }
  return () => {
    known ??= { text: read() };
    return known.text;
  };
}

function realPathOf(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}

export interface Survey {
  /** The project's. */
  root: string;
  warn(message: string): void;
  /** By its path from the folder's top, of a file or a folder. */
  isLeftOut?(path: string): boolean;
}

/** Each file's place on disk, by its path from the top. What git ignores is left out, since CI will not have it. */
export function filesIn(folder: string, { root, warn, isLeftOut }: Survey): Map<string, string> {
  const top = realPathOf(folder);
  if (top === undefined || !statSync(top).isDirectory())
    throw new UserError({ what: `${shownPath(folder)} is not a folder.`, next: "Check the path." });
  const realRoot = realpathSync(root);
  const isIgnored = ignoredUnder(isInside(realRoot, top) ? realRoot : top);
  // A fixture may hold a made-up .env on purpose. The project's own are real.
  const isWholeProject = top === realRoot || isInside(top, realRoot);
  const isOwnSecret = (file: string): boolean =>
    (isWholeProject || dirname(file) === realRoot) && isSecretPath(basename(file));
  const isTaken = (file: string): boolean => !isIgnored(file) && !isOwnSecret(file);
  const files = new Map<string, string>();

  const visit = (real: string, prefix: string, above: string[]): void => {
    for (const entry of entriesOf(real)) {
      const path = prefix + entry.name.normalize("NFC");
      const named = join(real, entry.name);
      if (NEVER_TAKEN.test(entry.name) || isLeftOut?.(path)) continue;
      if (!isTaken(named)) continue;
      const target = entry.isSymbolicLink() ? realPathOf(named) : named;
      if (target === undefined || !isInside(top, target) || above.includes(target) || !isTaken(target)) {
        warn(`${shownPath(named)} is a link that leads to nothing that the model may see, so it is left out.`);
        continue;
      }
      const kind = entry.isSymbolicLink() ? statSync(target) : entry;
      if (kind.isDirectory()) visit(target, `${path}/`, [...above, target]);
      else if (kind.isFile()) files.set(path, target);
      if (files.size > LIMITS.workspaceFiles)
        throw new UserError({
          what: `${shownPath(folder)} holds more than ${LIMITS.workspaceFiles} files.`,
          next: "Name a smaller folder.",
        });
    }
  };
  visit(top, "", [top]);
  return files;
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    throw fileError("read", folder, error);
  }
}
