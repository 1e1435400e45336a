/** Numbers as C's printf writes them, which is how LIBSVM's files and result lines have them. */

const POWERS_OF_TEN = /* @__PURE__ */ Array.from({ length: 10 }, (_, power) => Number(`1e${power}`));

/** `digits` significant digits, as `d.ddde+x`. On an exact tie JavaScript rounds up, and C to the even digit. */
function roundedToEven(size: number, digits: number): string {
  const longer = size.toExponential(digits);
  const isTie = /[02468]\.?5e/.test(longer) && /^0*e/.test(size.toExponential(100).slice(digits + 2));
  return isTie ? longer.replace(/\.?5e/, 'e') : size.toExponential(digits - 1);
}

/** Six digits by arithmetic, several times as fast, unless the value needs an exponent or is close to a tie. */
function sixDigits(size: number): string | undefined {
  if (size < 1e-4 || size >= 999_999) return undefined;
  let decimals = 0;
  while (decimals < 9 && size * POWERS_OF_TEN[decimals] < 1e5) decimals++;
  const scaled = size * POWERS_OF_TEN[decimals];
  const rounded = Math.round(scaled);
  return Math.abs(scaled - rounded) < 0.499_999 ? String(rounded / POWERS_OF_TEN[decimals]) : undefined;
}

function unsigned(size: number, digits: number): string {
  if (!Number.isFinite(size)) return size > 0 ? 'inf' : 'nan';
  if (Number.isInteger(size) && size < 1e6 && digits >= 6) return String(size);
  const quick = digits === 6 && sixDigits(size);
  if (quick) return quick;
  const [mantissa, power] = roundedToEven(size, digits).split('e');
  const exponent = Number(power);
  const figures = mantissa.replace('.', '').replace(/0+$/, '');
  const pointAfter = (count: number): string =>
    figures.length > count ? `${figures.slice(0, count)}.${figures.slice(count)}` : figures.padEnd(count, '0');
  if (exponent < -4 || exponent >= digits) return `${pointAfter(1)}e${power[0]}${power.slice(1).padStart(2, '0')}`;
  return exponent < 0 ? `0.${'0'.repeat(-exponent - 1)}${figures}` : pointAfter(exponent + 1);
}

/** `%g`, or `%.<digits>g`. */
export function formatG(value: number, digits = 6): string {
  return value < 0 || Object.is(value, -0) ? `-${unsigned(-value, digits)}` : unsigned(value, digits);
}

/** `%.17g`, which reads back exactly. */
export function formatExactly(value: number): string {
  return formatG(value, 17);
}
