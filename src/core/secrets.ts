/** Tells credentials from the harmless values that stand in the same places. */

export const isSecretName = (name: string): boolean =>
  /auth(?!ors?\b)|key(?!word)|token(?!s\b|izer)|secret|cookie|passw|credential/i.test(name);

/** For a value under a name that says nothing. */
export const looksLikeKey = (value: string): boolean => /^(?=.*\d)(?=.*[a-z])[\w+=-]{20,}(\.[\w-]{10,})*$/i.test(value);

const PLAIN_WORD = /^([A-Za-z]{6,7}|[A-Z]?[a-z]{7,13}|[A-Z]{8,14})$/;
const USUAL_FILLERS =
  /^(sk[-_])?(lm[-_]studio|no[-_]key([-_]required)?|not[-_ ](needed|required|used)|(dummy|fake|local|your|placeholder)([-_]api)?[-_]key)$/i;

/** Local servers take any text for a key. Masking one such as "ollama" or "placeholder" would mangle ordinary replies. */
export const isPlaceholder = (key: string): boolean =>
  key.length < 6 || USUAL_FILLERS.test(key) || (PLAIN_WORD.test(key) && (key.length < 8 || isWordLike(key)));

const isWordLike = (word: string): boolean => !/[^aeiouy]{5}|secret|passw/i.test(word);

const isPlainPart = (part: string): boolean =>
  /^v?\d*[a-z]?$/.test(part) ||
  (/^([A-Z]{1,14}|[A-Z]?[a-z]{1,13}([A-Z][a-z]{2,13}){0,2})\d?$/.test(part) && isWordLike(part));

/** Plain words, a small number, a date, a version, or a URL with no place for a credential. */
export function isHarmless(value: string): boolean {
  if (/^https?:\/\/[^@?#\s]+$/.test(value)) return !value.split("/").some(looksLikeKey);
  const digits = value.replace(/20\d\d-?[01]\d-?[0-3]\d/, "").replace(/\D/g, "");
  return digits.length <= 6 && value.split(/[\s_.,/:-]+/).every(isPlainPart);
}

/** Masking the likes of `dark` or `1` would mangle ordinary replies. */
export const isSecretCookie = (value: string): boolean => value.length >= 12 && !isHarmless(value);

const SECRET_FOLDER = /(^|\/)\.(git|ssh|aws|gnupg|llmtest)\//i;
const SECRET_FILE = /(^|\/)(\.env\.[^/]*|[^/]*\.env|\.(envrc|npmrc|netrc|pypirc|pgpass|git-credentials|dev\.vars))$/i;
const SAMPLE_FILE = /\.(example|sample|template)$/i;

/** `path` is from the project's root. */
export const isSecretPath = (path: string): boolean =>
  SECRET_FOLDER.test(path) || (SECRET_FILE.test(path) && !SAMPLE_FILE.test(path));
