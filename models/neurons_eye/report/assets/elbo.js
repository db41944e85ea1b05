// The ELBO over the sweeps of the kept run.

function drawElbo(picture) {
  // JSON turns a value that is not finite into null.
  const sweeps = data.elboTrace.map((elbo, i) => ({sweep: i + 1, elbo})).filter(({elbo}) => elbo !== null);
  const values = sweeps.map(({elbo}) => elbo);
  const [low, high] = [smallest(values), largest(values)];
  const panels = [
    {title: 'ELBO', unit: 'Nats', valueOf: (elbo) => elbo},
    {title: 'Distance below its highest value', unit: 'Nats (log scale)', valueOf: (elbo) => high - elbo},
  ];
  return panelGrid(2, 2, 160, (cell, i) => {
    const frame = {...cell, left: cell.left + 36};
    const margin = Math.max(0.05 * (high - low), 0.5);
    const x = linearScale(0, data.elboTrace.length + 0.5, frame.left, frame.right, 1);
    const y = i === 0 ? linearScale(low - margin, high + margin, frame.bottom, frame.top) :
                        logScale(0.01, Math.max(2 * (high - low), 10), frame.bottom, frame.top);
    const points = sweeps.map(({sweep, elbo}) => [x(sweep), y(panels[i].valueOf(elbo))]);
    panelTitle(picture, frame, panels[i].title);
    leftAxis(picture, frame, y, panels[i].unit);
    bottomAxis(picture, frame, x, 'Sweep');
    stroke(picture, [through(points)], PALETTE[0], 1.6);
    if (points.length <= 60) dots(picture, points.map((point) => dot(...point)), PALETTE[0], 4.5);
  });
}

function addElboFigure() {
  if (data.elboTrace.every((elbo) => elbo === null)) return;
  addFigure({
    id: 'elbo',
    title: 'Convergence',
    caption:
      'The evidence lower bound (ELBO) after each sweep of the kept run. It levels off as the fit converges.',
    draw: drawElbo,
  });
}
