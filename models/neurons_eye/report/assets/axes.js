// Scales and axes. A frame is the { left, top, right, bottom } of a plot, in pixels.

const numberText = (x) =>
  Number(x.toPrecision(10)).toLocaleString('en-US', {maximumSignificantDigits: 10}).replace('-', '−');

/** Maps [low, high] to pixels. Ticks are round numbers, about `gap` pixels and at least `finest` apart. */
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
    if (high / low > 2000) return exponent.ticks(gap).map((power) => 10 ** power);
    const decades = range(5).map((i) => 10 ** (Math.floor(Math.log10(low)) + i));
    const factors = high / low > 100 ? [1, 3] : [1, 2, 5];
    return decades.flatMap((decade) => factors.map((x) => x * decade)).filter((x) => x >= low && x <= high);
  };
  return scale;
}

function bottomAxis(parent, {left, right, bottom}, scale, title) {
  const ticks = scale.ticks(right - left > 400 ? 80 : 50);
  const marks = ticks.map((tick) => vertical(scale(tick), bottom, bottom + 4));
  stroke(parent, [horizontal(bottom, left, right), ...marks], MUTED);
  for (const tick of ticks) text(parent, scale(tick), bottom + 13, numberText(tick), SMALL);
  text(parent, (left + right) / 2, bottom + 30, title);
}

function leftAxis(parent, {left, top, right, bottom}, scale, title) {
  const ticks = scale.ticks(30);
  stroke(parent, ticks.map((tick) => horizontal(scale(tick), left, right)), '#eceff2');
  stroke(parent, [vertical(left, top, bottom)], MUTED);
  for (const tick of ticks) text(parent, left - 5, scale(tick), numberText(tick), {...SMALL, anchor: 'end'});
  const offset = 16 + largest([20, ...ticks.map(numberText).map(textWidth)]);
  text(parent, Math.max(left - offset, 8), (top + bottom) / 2, title, {angle: -90});
}

function panelTitle(parent, {left, top, right}, words, colour = INK) {
  const style = {anchor: 'start', fill: colour, 'font-weight': 'bold'};
  text(parent, left, top - 12, shortened(words, 0.9 * (right - left)), style);
}

/** A bar from 0 to `highest`, about 150 pixels wide with its numbers. */
function colourKey(parent, left, middle, name, stops, highest) {
  const bar = svg(parent, 'g', {'shape-rendering': 'crispEdges'});
  for (const i of range(20)) {
    shade(bar, [box(left + 40 + 5 * i, middle - 5, left + 45 + 5 * i, middle + 5)], ramp(stops, i / 19));
  }
  text(parent, left + 36, middle, `${name}: 0`, {...SMALL, anchor: 'end'});
  text(parent, left + 144, middle, numberText(highest), {...SMALL, anchor: 'start'});
}

/** Calls `draw(frame, i)` for each panel of a grid, and returns the grid's height. */
function panelGrid(count, mostColumns, height, draw) {
  const columns = Math.min(mostColumns, Math.max(Math.floor(WIDTH / (mostColumns > 2 ? 190 : 320)), 1));
  const [width, above, below] = [WIDTH / columns, 26, 48];
  for (const i of range(count)) {
    const left = (i % columns) * width;
    const top = Math.floor(i / columns) * (above + height + below) + above;
    draw({left: left + 62, top, right: left + width - 14, bottom: top + height}, i);
  }
  return Math.ceil(count / columns) * (above + height + below);
}
