/** A test's vars, as its prompt gets them. */
import { asObject, asText, isJsonObject, type Json, type JsonObject, own, stringifyJson } from "../../core/json.js";
import { codeInFile, runNow, transformOf } from "./code.js";
import { isLeftOpen, rendered } from "./nunjucks.js";
import { isFileReference, type Source, Unsupported } from "./source.js";

/** promptfoo runs JavaScript and Python. Code in any other language is text to it. */
const filesOf = (reference: string, source: Source): string[] =>
  /\.(rb|sh|go)$/.test(reference) ? source.find(reference) : source.files(reference);

async function loaded(choice: Json, source: Source): Promise<Json> {
  if (isJsonObject(choice) && typeof choice.$ref === "string")
    throw new Unsupported(`the reference ${choice.$ref} points at nothing`);
  if (typeof choice === "string" && choice.startsWith("package:")) throw new Unsupported(`the var ${choice}`);
  if (!isFileReference(choice)) return choice;
  const [file = "", ...others] = filesOf(choice, source);
  if (others.length > 0) throw new Unsupported(`${choice} names several files, inside a list`);
  source.copied.add(file);
  return /\.ya?ml$/i.test(file) ? stringifyJson(await source.read(file)) : source.text(file).trim();
}

const isComputed = (choice: Json | undefined): choice is string =>
  typeof choice === "string" && /^file:\/\/[^*]+\.(py|[cm]?[jt]s)$/.test(choice);

/** promptfoo tells the program which prompt it serves. A case has one value for all, so the prompt must not matter. */
async function computed(name: string, reference: string, vars: JsonObject, source: Source): Promise<string> {
  const code = codeInFile(reference, source, "get_var");
  const given: string[] = [];
  for (const prompt of ["One prompt.", "Another, with {{tags}}."])
    given.push(asText(asObject(await runNow(code, { name, prompt, vars }, source)).output));
  const [output = "", again] = given;
  const program = reference.replace("file://", "");
  if (output === "") throw new Unsupported(`${program} gave no output`);
  if (output !== again) throw new Unsupported(`${program} gives a var that changes with the prompt, or by itself`);
  source.notes.add(`${program} ran now, and the cases hold what it gave. They do not follow a change to it.`);
  return program.endsWith(".py") ? output.trim() : output;
}

const ROUNDS = 5;

/** promptfoo renders variables inside variables, and llmtest never does, so that is done here. */
function filledIn(given: JsonObject): JsonObject {
  const eachText = (vars: JsonObject, change: (text: string) => string): JsonObject =>
    Object.fromEntries(
      Object.entries(vars).map(([name, value]) => [name, typeof value === "string" ? change(value) : (value ?? "")]),
    );
  let vars = eachText(given, (text) => text.replace(/\n$/, ""));
  for (let round = 0; round < ROUNDS; round++) {
    const known = vars;
    vars = eachText(known, (text) =>
      text.replace(/\{\{\s*(\w+)\s*\}\}/g, (whole, name: string) => String(own(known, name) ?? whole)),
    );
  }
  const known = vars;
  return eachText(known, (text) => {
    if (!/\{[{%#]/.test(text) || isLeftOpen(text)) return text;
    // It leaves alone a text that names a variable which the test lacks.
    const named = [...text.matchAll(/\{\{\s*([A-Za-z_]\w*)|\{%\s*(?:if|for\s+\w+\s+in)\s+([A-Za-z_]\w*)/g)];
    const bound = [...text.matchAll(/\{%\s*for\s+(\w+)\s+in/g)].map(([, name]) => name);
    const lacks = (name = ""): boolean => name !== "env" && !(name in known) && !bound.includes(name);
    return named.some(([, output, tested]) => lacks(output ?? tested)) ? text : rendered(text, known);
  });
}

async function transformedVars({ vars, options }: JsonObject, source: Source): Promise<JsonObject> {
  const { transformVars } = asObject(options);
  if (!transformVars) return asObject(vars);
  source.notes.add("transformVars ran once, now. Its results are the cases' vars.");
  const added = await runNow(transformOf(transformVars, source), { vars, context: { prompt: {} } }, source);
  if (!isJsonObject(added)) throw new Unsupported("a transformVars that gives no vars");
  return { ...asObject(vars), ...added };
}

/** A list of texts stands for one case with each, unless the test turns that off. So does a glob. */
export async function varSetsOf(test: JsonObject, source: Source): Promise<JsonObject[]> {
  let sets: JsonObject[] = [{}];
  const all = await transformedVars(test, source);
  for (const [name, written = null] of Object.entries(all)) {
    if (isComputed(written)) {
      for (const set of sets) set[name] = await computed(name, written, { ...all, ...set }, source);
      continue;
    }
    if (written === null) source.notes.add(`The var ${name} is an empty text where it was null.`);
    const isList =
      Array.isArray(written) && typeof written[0] === "string" && !asObject(test.options).disableVarExpansion;
    const choices = isFileReference(written)
      ? filesOf(written, source).map((file) => `file://${file}`)
      : isList
        ? written
        : [written];
    const values = await Promise.all(choices.map((choice) => loaded(choice, source)));
    sets = sets.flatMap((set) => values.map((value) => ({ ...set, [name]: value })));
  }
  return sets.map(filledIn);
}
