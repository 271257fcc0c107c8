import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { cachedFolder, fingerprint } from "./cache.js";
import { run } from "./programs.js";
import { pythonWith } from "./python.js";

export const SMALL_MODEL = "SmolLM2-135M-Instruct";
export const LARGER_MODEL = "SmolLM2-360M-Instruct";
export const REQUIREMENTS = join(import.meta.dirname, "requirements.txt");
const CONVERTER = join(import.meta.dirname, "convert.py");

/**
 * The model's GGUF file, which the first use downloads and converts.
 * @param {string} model
 * @returns {string}
 */
export function modelFile(model) {
  const fileIn = (folder) => join(folder, `${model}.gguf`);
  return fileIn(
    cachedFolder(`${model}-${fingerprint([CONVERTER, REQUIREMENTS])}`, (folder) => {
      const python = pythonWith([REQUIREMENTS]);
      console.error(`Downloading and converting ${model}, once.`);
      mkdirSync(folder);
      run(`download and convert ${model}`, python, [CONVERTER, `HuggingFaceTB/${model}`, fileIn(folder)]);
    }),
  );
}
