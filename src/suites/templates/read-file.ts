/** The filter `read`. Its path may come from a table that others fill in, and its text is sent and then committed. */
import { existsSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../../core/errors.js";
import { isInside, posixRelative, readBytes } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { isSecretPath } from "../../core/secrets.js";
import { quote } from "../../core/text.js";
import { decodeText, isUtf16 } from "../../formats/decode.js";
import type { Place } from "../../formats/place.js";

const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----(\s|\\n)+(Proc-Type|[\w+/]{40})/;

/** The project's `.env` may be a link to a file of any name. */
function isEnvFile(real: string, root: string): boolean {
  const env = join(root, ".env");
  return existsSync(env) && realpathSync(env) === real;
}

const isBinary = (bytes: Buffer): boolean =>
  bytes.toString("latin1", 0, 5) === "%PDF-" || (!isUtf16(bytes) && bytes.includes(0));

/** `usedBy` is the case, which for a table is the row. */
export function readForTemplate(path: string, root: string, suite: Place, usedBy: Place): string {
  const reading = `The case at ${usedBy.where} reads ${quote(path)}`;
  const refusal = (why: string, next: string): UserError => new UserError({ what: `${reading}, which ${why}.`, next });
  const secret = (): UserError =>
    refusal("may hold secrets", "Its text would be sent and stored. Copy what the prompt needs to another file.");
  function blamingCase<T>(act: () => T): T {
    try {
      return act();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const { what, where, next } = error.problem;
      throw new UserError({ what: `${reading}. ${where ? `${where}: ` : ""}${what}`, next });
    }
  }

  const file = suite.resolve(path);
  if (path.trim() === "" || !existsSync(file))
    throw refusal("does not exist", "Give the path from the suite's folder.");
  const real = realpathSync(file);
  const inside = posixRelative(realpathSync(root), real);
  if (!isInside(realpathSync(root), real)) throw refusal("is outside the project", "Copy the file into it.");
  if ([inside, posixRelative(root, file)].some(isSecretPath) || isEnvFile(real, root)) throw secret();
  // Reading a pipe would never end.
  if (!statSync(real).isFile()) throw refusal("is not a file", "Name one text file.");
  const bytes = blamingCase(() => readBytes(file, LIMITS.attachmentBytes));
  if (isBinary(bytes)) throw refusal("is not text", "Save it as UTF-8 text, or attach it with file: or image:.");
  const text = blamingCase(() => decodeText(bytes, file));
  if (PRIVATE_KEY.test(text)) throw secret();
  // Editors disagree about the last line end, and it must not decide a key.
  return text.trimEnd();
}
