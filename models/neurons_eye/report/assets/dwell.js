// How long each feature stays on and off.

/** P(dwell = bins) under the model: its own distribution if semi-Markov, and otherwise geometric. */
function modelDwell({dwell, meanRun}, bins) {
  if (dwell) return 3 * bins <= dwell.length ? unpack(dwell, bins - 1) : 0;
  const leave = 1 / Math.max(meanRun ?? Infinity, 1);
  return leave * (1 - leave) ** (bins - 1);
}

function drawDwellPanel(picture, frame, k, on) {
  const state = data.features[k].states[on ? 1 : 0];
  const longest = largest([5, ...state.runs.map(([length]) => length)]);
  const runCount = total(state.runs.map(([, count]) => count));
  const binsPerBar = Math.ceil(longest / clamp(2 * Math.sqrt(runCount), 10, 25));
  const bars = range(Math.ceil(longest / binsPerBar)).map((i) => ({
    from: (i * binsPerBar + 0.5) * clock.perBin,
    to: ((i + 1) * binsPerBar + 0.5) * clock.perBin,
    seen: 0,
    model: 100 * total(range(binsPerBar).map((j) => modelDwell(state, i * binsPerBar + j + 1))),
  }));
  for (const [length, count] of state.runs)
    bars[Math.floor((length - 1) / binsPerBar)].seen += (100 * count) / runCount;

  const x = linearScale(0, bars.at(-1).to, frame.left, frame.right, clock.perBin);
  const y =
    linearScale(0, 1.05 * largest(bars.flatMap((bar) => [bar.seen, bar.model])), frame.bottom, frame.top);
  const counted = NARROW ? '' : `: ${numberText(runCount)} ${runCount === 1 ? 'run' : 'runs'}`;
  panelTitle(picture, frame, `${featureName(k)} ${on ? 'on' : 'off'}${counted}`, featureColour(k));
  leftAxis(picture, frame, y, 'Runs (%)');
  shade(picture, bars.map((bar) => box(x(bar.from) + 0.4, y(bar.seen), x(bar.to) - 0.4, y(0))),
    featureColour(k), {opacity: on ? 0.8 : 0.3});
  stroke(picture, [through(bars.map((bar) => [x((bar.from + bar.to) / 2), y(bar.model)]))], INK, 1.3);
  bottomAxis(picture, frame, x, `Duration (${clock.unit})`);
}

function addDwellFigure() {
  if (data.features.length === 0) return;
  const semiMarkov = Boolean(data.features[0].states[0].dwell);
  const drawPanel = (picture) => (frame, i) => drawDwellPanel(picture, frame, i >> 1, i % 2 === 0);
  addFigure({
    id: 'dwell',
    title: 'Dwell times',
    caption: 'Bars are the runs of each feature, including those cut short by the end of a stimulus. ' +
      'The line is the fitted distribution of dwell times' +
      (semiMarkov ? '; a run can span several dwells.' : ', which is geometric for Markov features.'),
    draw: (picture) => panelGrid(2 * data.features.length, 4, 80, drawPanel(picture)),
  });
}
