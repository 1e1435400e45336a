// Ways to damage bytes, text and decoded models. Each draws on `random` alone, so that a case number repeats a case.

export const below = (random, limit) => Math.floor(random() * limit);
export const pick = (random, items) => items[below(random, items.length)];

/** Applies `change` once, or sometimes a few times. */
export function repeatedly(random, value, change) {
  let changed = change(random, value);
  while (random() < 0.35) changed = change(random, changed);
  return changed;
}

function spliced(bytes, at, removed, inserted = []) {
  return new Uint8Array(
    Buffer.concat([bytes.subarray(0, at), Uint8Array.from(inserted), bytes.subarray(at + removed)]),
  );
}

export function mutateBytes(random, bytes) {
  const [at, from] = [below(random, bytes.length), below(random, bytes.length)];
  const length = 1 + below(random, pick(random, [2, 8, 64]));
  return pick(random, [
    () => spliced(bytes, at, 1, [bytes[at] ^ (1 << below(random, 8))]),
    () => spliced(bytes, at, 1, [below(random, 256)]),
    () => spliced(bytes, at, 0, [pick(random, [0, 9, 10, 13, 32, 34, 0x80, 0xc3, 0xff])]),
    () => spliced(bytes, at, length, new Uint8Array(length).fill(pick(random, [0, 0x7f, 0xff]))),
    () => spliced(bytes, at, length),
    () => spliced(bytes, at, 0, bytes.subarray(from, from + length)),
    () => bytes.slice(0, at),
  ])();
}

const NUMERALS =
  `0 -0 1 -1 2 3 0.5 1. .5 . - + 1e 1e-320 1e38 1e200 1e308 -1e308 1e999 nan NaN inf -Infinity 0x10 1,5 255 2001
  65536 30000000 1073741824 1073741825 2147483647 2147483648 4294967297 9007199254740993`.split(/\s+/);
const MARKS = [...' \t\n\r,;:"\'\\#%?@{}()|\0\xe9', '', '\r\n', '""', '\xef\xbb\xbf', '\xc3\xa9', 'qid:1', 'NA'];
const NAMES = ['__proto__', 'constructor', 'toString', 'length'];

/** Changes a number, a word, a mark or a line. `words` are those of the format. */
export function mutateTokens(random, bytes, words = []) {
  const byLines = random() < 0.2;
  const text = Buffer.from(bytes).toString('latin1');
  const tokens = text.match(byLines ? /[^\n]*\n|[^\n]+/g : /[\w.+-]+|([^\w.+-])\1*/g) ?? [''];
  const [at, other] = [below(random, tokens.length), below(random, tokens.length)];
  const fresh = () => pick(random, pick(random, [NUMERALS, MARKS, [...words, ...NAMES], tokens]));
  const numerals = [...tokens.keys()].filter((place) => /^[\d.+-]+$/.test(tokens[place]));
  pick(random, [
    () => tokens.splice(pick(random, numerals) ?? at, 1, pick(random, NUMERALS)),
    () => tokens.splice(pick(random, numerals) ?? at, 1, pick(random, NUMERALS)),
    () => tokens.splice(at, 1, fresh()),
    () => tokens.splice(at, 0, fresh()),
    () => tokens.splice(at, 1),
    () => tokens.splice(at, 1, tokens.splice(other, 1, tokens[at])[0]),
    // A long run shows up a pattern that backtracks.
    () => tokens.splice(at, 0, random() < 0.1 ? fresh()[0]?.repeat(100_000) : tokens[at].slice(0, 200).repeat(3)),
  ])();
  return new Uint8Array(Buffer.from(tokens.join(''), 'latin1'));
}

const NUMBERS = [0, -1, 1, 2, 0.5, 1e-320, 1e6, 3e7, 2 ** 31 - 1, 2 ** 31, 1e12, 1e200, 1e308, -1e308, Infinity, NaN];
const OTHER_TYPES = [undefined, null, true, '', 'x', '1', [], {}, [1], [[]], [null], { length: 2 ** 31 }];
const KERNELS = ['linear', 'rbf', 'polynomial', 'sigmoid', 'laplacian', 'precomputed', 'custom', 'sum', 'scaled'];

/** Every field of a tree, with the entries of a typed array as one. */
function fieldsOf(parent, path = []) {
  if (typeof parent !== 'object' || parent === null || ArrayBuffer.isView(parent)) return [];
  return Object.keys(parent).flatMap((key) => [
    { parent, key, path: [...path, key] },
    ...fieldsOf(parent[key], [...path, key]),
  ]);
}

/** A value of the same type, which is likelier than another to pass the first check. */
function alike(random, value, words) {
  if (typeof value === 'number') return pick(random, random() < 0.3 ? [value + 1, value - 1, -value] : NUMBERS);
  if (typeof value === 'string') return pick(random, pick(random, [words, KERNELS, NAMES]));
  if (typeof value === 'boolean') return !value;
  if (!Array.isArray(value) && !ArrayBuffer.isView(value)) return { ...value, [pick(random, words)]: 1 };
  const items = Array.from(value);
  const at = below(random, items.length);
  const changed = pick(random, [
    () => [],
    () => items.toSpliced(at, 1),
    () => [...items, structuredClone(items[at])],
    () => items.toReversed(),
    () => items.fill(pick(random, NUMBERS)),
    () => items.toSpliced(at, 1, alike(random, items[at] ?? 0, words)),
    () => items.toSpliced(at, 1, alike(random, items[at] ?? 0, words)),
  ])();
  return value.constructor.from(changed);
}

function retyped(random, value) {
  if (!Array.isArray(value) && !ArrayBuffer.isView(value))
    return pick(random, [String(value), [value], Int32Array.of(1)]);
  const numbers = Array.from(value, (item) => (typeof item === 'number' ? item : 0));
  return pick(random, [Array.from(value), { ...value }, Int32Array.from(numbers), Float64Array.from(numbers)]);
}

/** Changes one field in place, and says how. `donor` is another tree, which lends fields and words. */
export function mutateTree(random, tree, donor) {
  const [fields, lent] = [fieldsOf(tree), fieldsOf(donor)];
  // By kind first, or the many entries of a list would take most of the draws.
  const kindOf = ({ path }) => path.filter((key) => Number.isNaN(Number(key))).join();
  const kinds = [...new Set(fields.map(kindOf))];
  // Few fields of the report and the options have any effect.
  const kind = pick(random, random() < 0.3 ? kinds : kinds.filter((name) => !/(report|options),/.test(name)));
  const { parent, key, path } = pick(
    random,
    fields.filter((field) => kindOf(field) === kind),
  );
  const valueIn = (field) => structuredClone(field?.parent[field.key]);
  const words = lent.map((field) => (typeof field.parent[field.key] === 'string' ? valueIn(field) : field.key));
  if (random() < 0.05) {
    const added = pick(random, Object.keys(donor));
    tree[added] = structuredClone(donor[added]);
    return `${added} from ${donor.method}`;
  }
  if (typeof parent[key] === 'number' && random() < 0.3) {
    // A count that is changed wherever it stands passes the checks that compare its copies.
    const [old, value] = [parent[key], alike(random, parent[key])];
    for (const field of fields) if (field.parent[field.key] === old) field.parent[field.key] = value;
    return `every ${old} = ${value}`;
  }
  parent[key] = pick(random, [
    () => alike(random, parent[key], words),
    () => alike(random, parent[key], words),
    () => alike(random, parent[key], words),
    () => undefined,
    () => structuredClone(pick(random, OTHER_TYPES)),
    () => retyped(random, parent[key] ?? 0),
    () => valueIn(pick(random, fields)),
    () => valueIn(lent.find((field) => field.key === key) ?? pick(random, lent)),
  ])();
  const shown = JSON.stringify(parent[key], (_, value) => {
    if (ArrayBuffer.isView(value)) return `${value.constructor.name} ${value.length}: ${value}`;
    return typeof value === 'number' && !Number.isFinite(value) ? `${value}!` : value;
  });
  return `${path.join('.')} = ${shown?.slice(0, 80)}`;
}
