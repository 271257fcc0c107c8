import type { WrittenMessage } from "../config/settings.js";
import { readBytes } from "../core/files.js";
import { sha256 } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import type { Attachment, Message } from "../core/model.js";
import type { Place } from "../formats/place.js";

const SIGNATURES: [RegExp, string][] = [
  [/^.PNG/s, "image/png"],
  [/^\xff\xd8\xff/, "image/jpeg"],
  [/^GIF8/, "image/gif"],
  [/^RIFF....WEBP/s, "image/webp"],
  [/^%PDF/, "application/pdf"],
];

/** The content says what it is: vendors refuse a PNG that is named .jpg. */
function readAttachment(path: string, place: Place): Attachment {
  const read = (): Buffer => readBytes(place.resolve(path), LIMITS.attachmentBytes);
  const bytes = read();
  const start = bytes.toString("latin1", 0, 16);
  const mediaType = SIGNATURES.find(([signature]) => signature.test(start))?.[1];
  if (mediaType === undefined)
    throw place.error(`${path} is not a PNG, JPEG, GIF, WebP or PDF file.`, "Convert it to one of those.");
  return { mediaType, sha256: sha256(bytes), base64: () => read().toString("base64") };
}

export async function buildMessage(
  { role, text, files }: WrittenMessage,
  place: Place,
  fill: (text: string) => string,
): Promise<Message> {
  const filled = fill(text);
  if (role !== "user" || files.length === 0) return { role, text: filled };
  const attachments: Attachment[] = [];
  for (const path of files) attachments.push(await place.blame(() => readAttachment(fill(path), place)));
  return { role, text: filled, attachments };
}
