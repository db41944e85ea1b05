// The NMI of each feature with each label.

function drawMatch(picture) {
  const columns =
    data.match.shown.map(({label, value, nmi}) => ({name: `${label} = ${value}`, nmi: unpackAll(nmi)}));
  const names = columns.map(({name}) => shortened(name, 170));
  const widestName = largest(names.map(textWidth));
  const left = 82;
  const room = (WIDTH - left - 110) / columns.length;
  const level = widestName + 12 < room;
  const width = level ? Math.max(widestName + 12, 64) : Math.min(room, 64);
  const height = featureRowHeight;
  const top = level ? 24 : 20 + 0.72 * widestName;
  const highest = Math.max(Math.ceil(10 * largest(columns.flatMap(({nmi}) => nmi)) - 0.01) / 10, 0.2);
  const stops = [PAPER, '#7fb8d8', '#08457e'];

  for (const k of range(data.features.length)) {
    const style = {anchor: 'end', fill: paletteColour(k)};
    text(picture, left - 8, top + (k + 0.5) * height, `Feature ${k + 1}`, style);
  }
  columns.forEach((column, i) => {
    const x = left + i * width;
    text(picture, x + width / 2, top - 10, names[i], level ? {} : {anchor: 'start', angle: -45});
    column.nmi.forEach((nmi, k) => {
      const y = top + k * height;
      const cell =
        shade(picture, [box(x + 1, y + 1, x + width - 1, y + height - 1)], ramp(stops, nmi / highest));
      tooltip(cell, `Feature ${k + 1} and ${column.name}: ${nmi.toFixed(3)}`);
      if (width < 30) return;
      const colour = nmi > 0.65 * highest ? '#fff' : nmi < 0.05 ? MUTED : INK;
      text(picture, x + width / 2, y + height / 2, nmi.toFixed(2),
        {'font-size': 11, fill: colour, 'pointer-events': 'none'});
    });
  });
  const bottom = top + data.features.length * height;
  colourKey(picture, left, bottom + 18, 'NMI', stops, highest);
  return bottom + 30;
}

function addMatchFigure() {
  const {shown, indicators} = data.match;
  if (data.features.length === 0 || indicators === 0) return;
  const cut = shown.length < indicators ? ` Shown are the best ${shown.length} of ${indicators} values.` : '';
  addFigure({
    id: 'nmi',
    title: 'Features against labels',
    caption: 'Normalised mutual information (NMI): 1 when a feature is on exactly where a label has that ' +
      'value, or exactly where it does not, and 0 when they are unrelated.' + cut,
    draw: drawMatch,
  });
}
