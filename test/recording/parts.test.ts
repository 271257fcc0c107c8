import { expect, test } from "vitest";
import { withoutShared } from "../../src/recording/format/shared-parts.js";

test("a long fingerprint leaves only its reference in the case's file", () => {
  const fingerprint = Object.fromEntries(
    Array.from({ length: 9 }, (_, index) => [`file${index}.py`, "0123456789abcdef"]),
  );
  const stored = withoutShared({ request: {}, reply: {}, fingerprint }, () => {});
  expect(stored.fingerprint).toEqual({ shared: expect.stringMatching(/^sources\//) });
});
