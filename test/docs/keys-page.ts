import { formatSchema } from "../../src/suites/settings.js";

const code = (text) => `\`${text}\``;
const TYPES = { string: "text", boolean: "true or false", integer: "whole number", null: "nothing", array: "list" };
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** The forms that a value may take. Where a list is accepted, so is its one item, which the page says once. */
function formsOf(schema) {
  if (!schema.anyOf) return [schema];
  const forms = schema.anyOf.filter((form) => !schema.anyOf.some(({ items }) => same(items, form)));
  return forms.flatMap(formsOf);
}

/** The key that tells one kind of tool from the others. A tool with a fixed result requires none. */
const kindOf = ({ required }) => required?.[0] ?? "returns";

function rangeOf({ minimum, maximum }) {
  if (minimum === undefined) return maximum === undefined ? "" : `, at most ${maximum}`;
  return maximum === undefined ? `, ${minimum} or more` : ` from ${minimum} to ${maximum}`;
}

/** A table of the keys, with nested ones under their dotted paths. `seen` holds the mappings that are already listed. */
function table(properties, seen) {
  const rows = [];
  const add = (path, schema, isRequired) => {
    const row = [`${code(path)}${isRequired ? " (required)" : ""}`];
    rows.push(row);
    row.push(describe(schema, path));
  };
  const describe = (schema, path) => {
    const forms = formsOf(schema);
    const hasKinds = forms.filter(({ properties }) => properties && !properties.expect).length > 1;
    return [...new Set(forms.map((form) => describeForm(form, path, hasKinds)))].join(", or ");
  };
  const inner = (schema, path) => describe(schema, path).replace(/^.*, or .*$/, "($&)");
  const describeForm = (form, path, isOneKind) => {
    if (form.$ref) return "[check](#checks)";
    if (form.enum) return form.enum.map(code).join(", ");
    if (form.items) return `list of ${inner(form.items, `${path}[]`)}`;
    if (form.properties) {
      const known = seen.get(JSON.stringify(form));
      if (known) return known;
      seen.set(JSON.stringify(form), `the same keys as ${code(path)}`);
      if (isOneKind) rows.push([`**${code(path)} with ${code(kindOf(form))}**`, ""]);
      for (const [key, value] of Object.entries(form.properties))
        add(`${path}.${key}`, value, form.required?.includes(key));
      return "the keys below";
    }
    if (form.additionalProperties) return `mapping of names to ${inner(form.additionalProperties, `${path}.<name>`)}`;
    const types = [form.type ?? "any value"].flat();
    // A number or a boolean is read as text wherever text is wanted.
    if (same(types, ["string", "number", "boolean"])) return "text";
    return `${types.map((type) => TYPES[type] ?? type).join(" or ")}${rangeOf(form)}`;
  };
  for (const [key, schema] of Object.entries(properties)) add(key, schema);
  return ["| Key | Value |", "|---|---|", ...rows.map((row) => `| ${row.join(" | ")} |`)].join("\n");
}

export function keysPage() {
  const suite = formatSchema("suite");
  const oneCase = formsOf(formsOf(suite.properties.cases)[0].items).find(({ properties }) => properties?.expect);
  const suiteOnly = Object.entries(suite.properties).filter(([key]) => !(key in oneCase.properties));
  const seen = new Map([[JSON.stringify(oneCase), "[case](#cases)"]]);
  return `# Keys

This page lists every key that llmtest accepts, with its values. It is generated from the JSON Schemas that
\`llmtest schema config\` and \`llmtest schema suite\` print.

In a key's path, \`<name>\` stands for a name that you choose, and \`[]\` for an item of a list. A list with one item can
usually be written as that item alone. A key marked as required is needed only where the mapping around it is present.

## Config

[Config](config.md) explains these keys.

${table(formatSchema("config").properties, seen)}

## Cases

[Suites](suites.md) explains these keys. Each can also stand at the top of a suite, where it applies to every case.

${table(oneCase.properties, seen)}

## Suites

These keys can stand only at the top of a suite. See [Suites](suites.md), [Variants](variants.md) and [Gates](gates.md).

${table(Object.fromEntries(suiteOnly), seen)}

## Checks

[Checks](checks.md) explains these keys, which stand in the items of \`expect\`. \`weight\` and \`metric\` stand beside a check.

${table(suite.definitions.check.properties, seen)}
`;
}
