// The fits of rom/aligned/fits.py. Arrays are flat, in C order.

function unpacked(_, value) {
  if (typeof value?.float32 !== "string") return value;
  const text = atob(value.float32), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

const data = JSON.parse(document.getElementById("data").textContent, unpacked);
const newFields = () => data.labels[0].map(() => new Float64Array(data.x.length));

// From −1 to 1, along the axes on which the box has a width.
const scaled = ({ low, high }, mu) =>
  mu.flatMap((value, i) => {
    const straight = data.parameters[i].logarithmic ? Math.log : Number;
    return high[i] > low[i] ? [(2 * (straight(value) - straight(low[i]))) / (straight(high[i]) - straight(low[i])) - 1] : [];
  });

// In the order of rom/parameters/polynomials.py: by total degree, and within it the first axis's highest power first.
function chebyshev(z, degree) {
  const single = z.map((at) => {
    const values = [1, at];
    for (let k = 1; k < degree; k++) values.push(2 * at * values[k] - values[k - 1]);
    return values;
  });
  const terms = [];
  const add = (axis, left, product) => {
    if (!left) terms.push(product);
    else if (axis < z.length) for (let k = left; k >= 0; k--) add(axis + 1, left - k, product * single[axis][k]);
  };
  for (let total = 0; total <= degree; total++) add(0, total, 1);
  return terms;
}

// Σ_k weights[k] rows[k], over as many rows of this width as there are.
function combine(weights, rows, width) {
  const sum = new Float64Array(width);
  for (let k = 0, start = 0; start < rows.length; k++, start += width) {
    const weight = weights[k];
    for (let i = 0; i < width; i++) sum[i] += weight * rows[start + i];
  }
  return sum;
}

function fillStill(fit, terms, out) {
  const size = fit.rest.length, groups = size / out.length;
  const values = combine(combine(terms, fit.mixing, fit.modes.length / size), fit.modes, size);
  out.forEach((row, field) => {
    for (let cell = 0; cell < row.length; cell++) {
      const at = field * groups + fit.groups[cell];
      row[cell] = fit.offset[field] + fit.rest[at] + values[at];
    }
  });
}

function fillMoving(fit, terms, centre, out) {
  const { first, length, margin, nodes, knots, offset, stagger } = fit;
  const profiles = combine(terms, fit.templates, out.length * nodes), ends = combine(terms, fit.ends, out.length * 2);
  const shifts = combine(terms.map((term, k) => term - centre[k]).slice(1), fit.map, knots);
  const density = (nodes - 1) / (length + 2 * margin);
  out.forEach((row, f) => row.fill(offset[f] + ends[2 * f], 0, first).fill(offset[f] + ends[2 * f + 1], first));
  for (let cell = 0; cell < length; cell++) {
    const along = ((cell + 0.5) * (knots - 1)) / length, knot = Math.floor(along);
    const shift = shifts[knot] + (along - knot) * (shifts[knot + 1] - shifts[knot]);
    const xi = cell + 0.5 + (stagger ? stagger[cell] : 0) - shift;
    const place = density * (fit.periodic ? xi - Math.floor(xi / length) * length : xi + margin);
    const at = Math.min(Math.max(place, 0), nodes - 1 - 1e-7), node = Math.floor(at);
    for (let f = 0; f < out.length; f++) {
      const low = profiles[f * nodes + node];
      out[f][first + cell] = offset[f] + low + (at - node) * (profiles[f * nodes + node + 1] - low);
    }
  }
}

// Fills `out` with what is drawn: over a bed, the level in place of the depth. Returns whether that is admissible.
function evaluate(frame, mu, primitive, out) {
  const outside = (fit) => Math.max(0, ...scaled(fit, mu).map(Math.abs));
  const fit = data.frames[frame].fits.reduce((best, other) => (outside(other) < outside(best) ? other : best));
  const z = scaled(fit, mu), terms = chebyshev(z, fit.degree), law = data.physics.gamma;
  if (fit.templates) fillMoving(fit, terms, chebyshev(z.map(() => 0), fit.degree), out);
  else fillStill(fit, terms, out);
  const gamma = law && combine(chebyshev(scaled(law, mu), law.degree), law.weights, 1)[0];
  const valid = finish(data.physics, gamma, out, primitive);
  data.bed?.forEach((height, cell) => { out[0][cell] += height; });
  return valid;
}
