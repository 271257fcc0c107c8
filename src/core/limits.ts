const MEGABYTE = 1024 * 1024;

/** Each stands well above real use, and turns a hang or a crash into a quick refusal. */
export const LIMITS = {
  fileBytes: 256 * MEGABYTE,
  attachmentBytes: 32 * MEGABYTE,
  workspaceFileBytes: 16 * MEGABYTE,
  workspaceFiles: 20_000,
  replyBytes: 64 * MEGABYTE,
  batchResultBytes: 500 * MEGABYTE,
  nesting: 100,
  aliasExpansion: 1_000_000,
  templateChars: 10_000_000,
  templateMs: 2000,
  regexMs: 2000,
  customCheckMs: 10_000,
  toolMs: 60_000,
  samples: 1000,
} as const;

export const megabytes = (bytes: number): string => `${Math.round(bytes / MEGABYTE)} MB`;
