/** PART OF THE SNAPSHOT FORMAT. Chunks go into requests, so moving a boundary voids snapshots. */

const SMALLEST = 200;
const LARGEST = 4000;
const DEFAULT_SIZE = 1000;

export interface Chunking {
  size: number;
  overlap: number;
}

export function chooseChunking(
  totalLength: number,
  settings: { chunkSize?: number; chunkOverlap?: number; targetChunks?: number },
): Chunking {
  const adaptive =
    settings.targetChunks && Math.min(LARGEST, Math.max(SMALLEST, Math.ceil(totalLength / settings.targetChunks)));
  const size = settings.chunkSize ?? adaptive ?? DEFAULT_SIZE;
  return { size, overlap: Math.min(settings.chunkOverlap ?? Math.floor(size / 10), Math.floor(size / 4)) };
}

/** Best first: a paragraph's end, a sentence's, a line's, a word's. */
const BREAKS = [/\n\n+/g, /[.!?]\s+|[\u3002\uff01\uff1f]/g, /\n/g, /\s/g];
const HEADING = /\n(?=#{1,6} )/g;

function endsOf(window: string, pattern: RegExp, from: number): number[] {
  return [...window.matchAll(pattern)].map((found) => found.index + found[0].length).filter((end) => end >= from);
}

const splitsPair = (text: string, at: number): boolean => /[\udc00-\udfff]/.test(text[at] ?? "");

export function chunkText(text: string, { size, overlap }: Chunking): string[] {
  const chunks: string[] = [];
  let start = 0;
  while (start < text.length) {
    const window = text.slice(start, start + size);
    // Cutting at the first heading keeps an edit from shifting the chunks of later sections, and their embeddings.
    const [heading] = endsOf(window, HEADING, size / 4);
    const isLast = heading === undefined && start + size >= text.length;
    let length = isLast ? window.length : heading;
    for (const pattern of BREAKS) length ??= endsOf(window, pattern, size / 2).at(-1);
    length ??= splitsPair(text, start + size) && size > 1 ? size - 1 : size;
    chunks.push(window.slice(0, length).trim());
    const tail = heading !== undefined || isLast ? "" : window.slice(length - overlap, length);
    const wordStart = tail.search(/\s\S/);
    start += length - (wordStart === -1 ? 0 : tail.length - wordStart - 1);
  }
  return chunks.filter(Boolean);
}
