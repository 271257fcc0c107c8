/** Built into one file with no dependencies, which `import` puts beside the suites. */
export { check } from "./check.js";
export { callCode } from "./code.js";
export { promptFunction } from "./prompt.js";
export { serve } from "./provider.js";
