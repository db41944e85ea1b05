// Scales and axes. A frame is the { left, top, right, bottom } of a plot, in pixels.

const numberText = (x) =>
  Number(x.toPrecision(10)).toLocaleString('en-US', {maximumSignificantDigits: 10}).replace('-', '−');

/**
 * Maps [low, high] to pixels. Its ticks are round numbers about `gap` pixels apart, and at least `finest`.
 */
function linearScale(low, high, from, to, finest = 0) {
  if (!(high > low)) high = low + 1;
  const scale = (x) => from + ((x - low) / (high - low)) * (to - from);
  scale.ticks = (gap) => {
    const rough = Math.max(((high - low) * gap) / Math.abs(to - from), finest);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
    const first = Math.ceil(low / step - 1e-9);
    return range(Math.floor(high / step + 1e-9) - first + 1).map((i) => (first + i) * step + 0);
  };
  return scale;
}

function logScale(low, high, from, to) {
  const exponent = linearScale(Math.log10(low), Math.log10(high), from, to, 1);
  const scale = (x) => exponent(Math.log10(clamp(x, low, high)));
  scale.ticks = (gap) => {
    if (high / low < 5) return linearScale(low, high, from, to).ticks(gap * 1.2);
    if (high / low > 150) return exponent.ticks(gap).map((power) => 10 ** power);
    const near =
      range(4).flatMap((i) => [1, 2, 5].map((factor) => factor * 10 ** (Math.floor(Math.log10(low)) + i)));
    return near.filter((x) => x >= low && x <= high);
  };
  return scale;
}

function bottomAxis(parent, frame, scale, title) {
  const ticks = scale.ticks(frame.right - frame.left > 400 ? 80 : 50);
  const marks = ticks.map((tick) => through([[scale(tick), frame.bottom], [scale(tick), frame.bottom + 4]]));
  stroke(parent, [through([[frame.left, frame.bottom], [frame.right, frame.bottom]]), ...marks], MUTED);
  for (const tick of ticks)
    text(parent, scale(tick), frame.bottom + 13, numberText(tick), {fill: MUTED, 'font-size': 11});
  text(parent, (frame.left + frame.right) / 2, frame.bottom + 30, title);
}

function leftAxis(parent, frame, scale, title) {
  const ticks = scale.ticks(30);
  stroke(
    parent, ticks.map((tick) => through([[frame.left, scale(tick)], [frame.right, scale(tick)]])), '#eceff2');
  stroke(parent, [through([[frame.left, frame.top], [frame.left, frame.bottom]])], MUTED);
  const names = ticks.map(numberText);
  ticks.forEach((tick, i) => text(parent, frame.left - 5, scale(tick), names[i],
                  {anchor: 'end', fill: MUTED, 'font-size': 11}));
  const offset = 16 + largest([20, ...names.map(textWidth)]);
  text(parent, Math.max(frame.left - offset, 8), (frame.top + frame.bottom) / 2, title, {angle: -90});
}

const panelTitle = (parent, frame, words, colour = INK) => text(parent, frame.left, frame.top - 12,
  shortened(words, 0.9 * (frame.right - frame.left)), {anchor: 'start', fill: colour, 'font-weight': 'bold'});

/** Calls `draw(frame, i)` for each panel of a grid, and returns the grid's height. */
function panelGrid(count, columns, height, draw) {
  const [width, above, below] = [WIDTH / columns, 26, 48];
  for (const i of range(count)) {
    const left = (i % columns) * width;
    const top = Math.floor(i / columns) * (above + height + below) + above;
    draw({left: left + 62, top, right: left + width - 14, bottom: top + height}, i);
  }
  return Math.ceil(count / columns) * (above + height + below);
}
