const tables = new Map();

/** The bytes of each character of a code page, found by decoding every byte and every pair. */
function tableOf(encoding) {
  const table = new Map();
  const decoder = new TextDecoder(encoding);
  const add = (...bytes) => {
    const text = decoder.decode(Uint8Array.from(bytes), { stream: true }) + decoder.decode();
    if (text.length === 1 && !table.has(text)) table.set(text, bytes);
  };
  for (let byte = 0; byte < 256; byte++) add(byte);
  if (/jis|gbk|euc|big5/.test(encoding)) for (let pair = 0x8140; pair < 0xffff; pair++) add(pair >> 8, pair & 0xff);
  return table;
}

export function encode(text, encoding = "windows-1252") {
  if (!tables.has(encoding)) tables.set(encoding, tableOf(encoding));
  const bytesOf = (character) => {
    const bytes = tables.get(encoding).get(character);
    if (!bytes) throw new Error(`${encoding} has no ${character}`);
    return bytes;
  };
  return Buffer.from([...text].flatMap(bytesOf));
}
