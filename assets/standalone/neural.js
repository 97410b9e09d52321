// The network and the polyline of rom/neural. Its plain.py has the formulas, and ramps.py the way to draw quickly.

const wholeBox = { low: data.parameters.map(({ low }) => low), high: data.parameters.map(({ high }) => high) };
const activation = (z) => z * (0.5 + (0.5 * z) / Math.sqrt(z * z + 4));

// From −1 to 1: the parameters that vary, the time, and its root.
function networkInputs(frame, mu) {
  const inputs = scaled(wholeBox, mu);
  if (data.model.span) {
    const [start, end] = data.model.span, share = (data.times[frame] - start) / (end - start);
    inputs.push(2 * share - 1, 2 * Math.sqrt(share) - 1);
  }
  return inputs.map(Math.fround);
}

// A layer's last row is its bias.
function weightedSums(values, layer) {
  const weights = new Float64Array(values.length + 1).fill(1);
  weights.set(values);
  return combine(weights, layer, layer.length / weights.length);
}

// Their places, in cells from the left end, and their values in each field.
function nodesAt(frame, mu) {
  const { layers, nodes, offset, leastGap } = data.model;
  let values = networkInputs(frame, mu);
  for (const layer of layers.slice(0, -1)) values = weightedSums(values, layer).map(activation);
  const outputs = weightedSums(values, layers.at(-1));
  const row = (number) => outputs.subarray(number * nodes, (number + 1) * nodes);
  const places = row(0).map((share) => share * data.x.length);
  for (let k = 1; k < nodes; k++) {
    if (Math.abs(places[k] - places[k - 1]) < leastGap) places[k] = places[k - 1] + leastGap;
  }
  return { places, heights: offset.map((_, field) => row(1 + field)) };
}

// The cell averages. Each node adds three second differences, and two running sums then draw the whole polyline.
function drawPolyline(places, heights, offset, out) {
  const cells = out.length, bends = new Float64Array(cells + 3);
  let value = offset + heights[0], slopeBefore = 0;
  for (let k = 0; k < places.length; k++) {
    const slopeAfter = k + 1 < places.length ? (heights[k + 1] - heights[k]) / (places[k + 1] - places[k]) : 0;
    const change = slopeAfter - slopeBefore;
    const inside = Math.min(Math.max(places[k], 0), cells), cell = Math.floor(inside), share = inside - cell;
    const first = 0.5 * change * (1 - share) ** 2, third = 0.5 * change * share ** 2;
    bends[cell] += first;
    bends[cell + 1] += change - first - third;
    bends[cell + 2] += third;
    value -= change * Math.min(places[k], 0); // a node left of the grid has raised its left end
    slopeBefore = slopeAfter;
  }
  let slope = 0;
  for (let cell = 0; cell < cells; cell++) {
    slope += bends[cell];
    value += slope;
    out[cell] = value;
  }
}

function fillState(frame, mu, out) {
  const { places, heights } = nodesAt(frame, mu);
  out.forEach((row, field) => drawPolyline(places, heights[field], data.model.offset[field], row));
}

// Those that lie on the grid, as numbers of cells with a fraction.
function nodeCells(frame, mu) {
  const onGrid = nodesAt(frame, mu).places.filter((place) => place >= 0 && place <= data.x.length);
  return onGrid.map((place) => place - 0.5);
}
