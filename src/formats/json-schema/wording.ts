/**
 * PART OF THE SNAPSHOT FORMAT. These sentences go back to the model in repairs and tool results, so they are
 * in snapshot keys. They are ours rather than ajv's, so that upgrading ajv voids no snapshot.
 */
import { type JsonObject, jsonText } from "../../core/json.js";

export interface SchemaIssue {
  /** Like `$.items[0].price`. */
  path: string;
  message: string;
}

export function issueWording(keyword: string, details: JsonObject): string {
  const limit = jsonText(details.limit);
  switch (keyword) {
    case "type":
      return `must be of type ${[details.type].flat().join(" or ")}`;
    case "required":
    case "dependentRequired":
    case "dependencies":
      return "is required";
    case "additionalProperties":
    case "unevaluatedProperties":
    case "false schema":
      return "is not allowed";
    case "enum":
      return `must be one of ${JSON.stringify(details.allowedValues)}`;
    case "longChoices":
      return "differs from the allowed value in its last digits";
    case "const":
      return `must be ${JSON.stringify(details.allowedValue)}`;
    case "minimum":
    case "maximum":
    case "exclusiveMinimum":
    case "exclusiveMaximum":
      return `must be ${details.comparison} ${limit}`;
    case "multipleOf":
      return `must be a multiple of ${details.multipleOf}`;
    case "minLength":
      return `must have at least ${limit} characters`;
    case "maxLength":
      return `must have at most ${limit} characters`;
    case "minItems":
      return `must have at least ${limit} items`;
    case "maxItems":
    case "items":
    case "additionalItems":
      return `must have at most ${limit} items`;
    case "uniqueItems":
      return "must not repeat an item";
    case "pattern":
      return `must match the pattern ${details.pattern}`;
    case "format":
      return `must be a valid ${details.format}`;
    case "anyOf":
      return "must fit one of the allowed forms";
    case "oneOf":
      return "must fit exactly one of the allowed forms";
    default:
      return `must satisfy "${keyword}"`;
  }
}

export const issueLine = ({ path, message }: SchemaIssue): string => `${path} ${message}`;
