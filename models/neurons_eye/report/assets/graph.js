// The model's variables, in layers with parents above their children.

const NODE_HEIGHT = 54;
const NODE_GAP = 18;
const LAYER_HEIGHT = 104;

/** Puts each variable one layer above its highest child. An edge that skips a layer gets a waypoint there. */
function graphLayers() {
  const nodes = data.graph.map((entry) => {
    const lines = [entry.name, entry.family, entry.plates.length > 0 ? 'per ' + entry.plates.join(', ') : ''];
    return {entry, lines: lines.map((line) => shortened(line, 150)), height: 0, children: []};
  });
  const byName = new Map(nodes.map((node) => [node.entry.name, node]));
  const parentsOf = (node) =>
    node.entry.parents.filter((name) => byName.has(name)).map((name) => byName.get(name));
  for (const node of [...nodes].reverse()) {
    node.width = Math.max(1.1 * largest(node.lines.map(textWidth)) + 16, 70);
    for (const parent of parentsOf(node)) parent.height = Math.max(parent.height, node.height + 1);
  }
  const highest = largest(nodes.map((node) => node.height));
  const layers = range(highest + 1).map((height) => nodes.filter((node) => node.height === height));
  for (const node of nodes) {
    for (const parent of parentsOf(node)) {
      let below = node;
      for (let height = node.height + 1; height < parent.height; ++height) {
        below = {height, width: 0, children: [below]};
        layers[height].push(below);
      }
      parent.children.push(below);
    }
  }
  return layers;
}

/** Sets each `x` in order, as near its `wish` as fits. Crowded neighbours move as a block. */
function spreadOut(layer) {
  const blockOf = (nodes) => {
    const width = total(nodes.map((node) => node.width + NODE_GAP));
    const centre = total(nodes.map((node) => node.wish)) / nodes.length;
    return {nodes, left: centre - width / 2, right: centre + width / 2};
  };
  const blocks = [];
  for (const node of layer) {
    let block = blockOf([node]);
    while (blocks.at(-1)?.right > block.left) block = blockOf([...blocks.pop().nodes, ...block.nodes]);
    blocks.push(block);
  }
  for (let {nodes, left} of blocks) {
    for (const node of nodes) {
      node.x = left + (node.width + NODE_GAP) / 2;
      left += node.width + NODE_GAP;
    }
  }
}

/** Orders the layers from the bottom up, then centres children under their parents. */
function placeNodes(layers) {
  const meanX = (nodes, otherwise) =>
    (nodes.length > 0 ? total(nodes.map(({x}) => x)) / nodes.length : otherwise);
  for (const layer of layers) {
    for (const node of layer) node.wish = meanX(node.children, 0);
    spreadOut(layer.sort((a, b) => a.wish - b.wish));
  }
  for (let height = layers.length - 2; height >= 0; --height) {
    for (const node of layers[height])
      node.wish = meanX(layers[height + 1].filter(({children}) => children.includes(node)), node.x);
    spreadOut(layers[height]);
  }
  for (const node of layers.flat()) node.y = (layers.length - 1 - node.height) * LAYER_HEIGHT + 4;
}

function drawEdge(parent, from, to) {
  const start = from.y + NODE_HEIGHT;
  const x = to.x + clamp((from.x - to.x) / 10, -to.width / 2.5, to.width / 2.5);
  const middle = (start + to.y) / 2;
  const curve = `C${from.x} ${middle} ${x} ${middle - 8} ${x} ${to.y - 7}`;
  stroke(parent, [`M${from.x} ${from.y}V${start}${curve}V${to.y}`], MUTED, 1.2);
  if (to.entry) shade(parent, [through([[x, to.y], [x - 4, to.y - 8], [x + 4, to.y - 8]]) + 'Z'], MUTED);
}

function drawNode(parent, {entry, lines, x, y, width}) {
  const style = {rx: 10, fill: entry.observed ? FAINT : '#fff', stroke: INK};
  svg(parent, 'rect', {x: x - width / 2, y, width, height: NODE_HEIGHT, ...style});
  const shown = lines.filter(Boolean);
  const top = y + (NODE_HEIGHT - 15 * (shown.length - 1)) / 2;
  shown.forEach((line, i) => text(parent, x, top + 15 * i, line, i === 0 ? {'font-weight': 'bold'} : SMALL));
}

function drawGraph(picture) {
  const layers = graphLayers();
  placeNodes(layers);
  const nodes = layers.flat();
  const left = smallest(nodes.map(({x, width}) => x - width / 2));
  const right = largest(nodes.map(({x, width}) => x + width / 2));
  const zoom = Math.min(1, (WIDTH - 8) / (right - left));
  const shift = WIDTH / 2 - (zoom * (left + right)) / 2;
  const group = svg(picture, 'g', {transform: `translate(${shift} 0) scale(${zoom})`});
  for (const node of nodes) node.children.forEach((child) => drawEdge(group, node, child));
  for (const node of nodes.filter(({entry}) => entry)) drawNode(group, node);
  return zoom * ((layers.length - 1) * LAYER_HEIGHT + NODE_HEIGHT + 8);
}

function addGraphFigure() {
  if (data.graph.length === 0) return;
  addFigure({
    id: 'graph',
    title: 'The model',
    caption: 'Each variable with its distribution and what it is repeated over. ' +
      'Arrows run from parent to child; shaded variables are observed.',
    draw: drawGraph,
  });
}
