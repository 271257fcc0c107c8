import { posix } from "node:path";
import {
  dictionary,
  either,
  number,
  type Parsed,
  refine,
  ShapeError,
  shorthand,
  struct,
  text,
} from "../../formats/shape.js";
import { ROOT } from "./wording.js";

/** As a path from the workspace's top. Undefined if it leads outside. */
export function insidePath(written: string): string | undefined {
  const full = posix.resolve(ROOT, written.normalize("NFC").replaceAll("\\", "/"));
  return full.startsWith(`${ROOT}/`) ? full.slice(ROOT.length + 1) : undefined;
}

export function innerPath(written: string): string {
  const path = insidePath(written);
  if (path !== undefined) return path;
  throw new ShapeError(`"${written}" is not a path inside the workspace.`, "Write it from the top, as in src/app.js.");
}

const commandShape = shorthand(
  "stdout",
  struct({}, { stdout: text, stderr: text, exitCode: number({ min: 0, max: 255, whole: true }) }),
);
export type CommandOutcome = Parsed<typeof commandShape>;

/** Each is a text, or names a file to copy. */
const filesShape = refine(dictionary(either(text, struct({ from: text }, {}))), (files) =>
  Object.entries(files).map(([written, content]) => ({ written, path: innerPath(written), content })),
);

export const workspaceShape = shorthand(
  "from",
  struct({}, { from: text, files: filesShape, commands: dictionary(commandShape) }),
);
export type WorkspaceSettings = Parsed<typeof workspaceShape>;
