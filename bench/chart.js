const [LEFT, WIDTH, ROW] = [130, 520, 24];

/** An SVG of horizontal bars, one for each row that has `times faster`, under its table's title. */
export function speedChart(tables) {
  const largest = Math.max(...tables.flatMap(({ rows }) => rows.map((row) => row['times faster'])));
  const parts = [];
  let y = 0;
  for (const { title, rows } of tables) {
    y += 1.4 * ROW;
    parts.push(
      `<text x="12" y="${y.toFixed(1)}" font-weight="600">${title}: times faster than native LIBSVM, whole process</text>`,
    );
    for (const { data, 'times faster': ratio } of rows) {
      y += ROW;
      const [length, base] = [(WIDTH * ratio) / largest, y.toFixed(1)];
      const fill = data === 'geometric mean' ? '#c2571a' : '#2b6cb0';
      parts.push(
        `<text x="${LEFT - 8}" y="${base}" text-anchor="end">${data}</text>`,
        `<rect x="${LEFT}" y="${(y - 13).toFixed(1)}" width="${length.toFixed(1)}" height="17" rx="2" fill="${fill}"/>`,
        `<text x="${(LEFT + length + 6).toFixed(1)}" y="${base}">${ratio.toFixed(1)}</text>`,
      );
    }
  }
  const size = `width="${LEFT + WIDTH + 50}" height="${Math.round(y + 18)}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1a202c" role="img">`,
    '<title>Times faster than native LIBSVM</title>',
    `<rect ${size} rx="6" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
