import { expect, test } from "vitest";
import { isPlainlyValid } from "../../src/formats/json-schema/plain.js";
import { compileSchema } from "../../src/formats/json-schema/validator.js";
import { seeded } from "../support/wire.js";

test("a schema that is valid at a glance always compiles", () => {
  const random = seeded(11);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const keywords =
    "type properties items additionalProperties title required enum default minimum maxLength pattern".split(" ");
  const values = ["object", "text", "(", 1, -1, 0.5, true, null, [], ["a"], ["a", "a"], [1]];
  const schema = (depth) =>
    Object.fromEntries(
      [pick(keywords), pick(keywords)].map((keyword) => [
        keyword,
        depth > 0 && random() < 0.4 ? pick([schema(depth - 1), { a: schema(depth - 1) }]) : pick(values),
      ]),
    );
  const plain = Array.from({ length: 3000 }, () => schema(2)).filter(isPlainlyValid);
  expect(plain.length).toBeGreaterThan(50);
  for (const each of plain) expect(() => compileSchema(each), JSON.stringify(each)).not.toThrow();
});
