// What the methods share. The script of each, such as aligned.js, adds `fillState`. Arrays are flat, in C order.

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

// At an index with a fraction.
function interpolated(values, index) {
  const at = Math.min(Math.max(index, 0), values.length - 1 - 1e-9), i = Math.floor(at);
  return values[i] + (at - i) * (values[i + 1] - values[i]);
}

function bedAt(mu) {
  const { at, mean, slopes } = data.bed;
  return combine(mu.map((value, i) => value - at[i]), slopes, mean.length).map((rise, cell) => mean[cell] + rise);
}

// Fills `out` with what is drawn: over a bed, the level in place of the depth. Returns whether that is admissible.
function evaluate(frame, mu, primitive, out) {
  fillState(frame, mu, out);
  const law = data.physics.gamma;
  const gamma = law && combine(chebyshev(scaled(law, mu), law.degree), law.weights, 1)[0];
  const valid = finish(data.physics, gamma, out, primitive);
  if (data.bed) bedAt(mu).forEach((height, cell) => { out[0][cell] += height; });
  return valid;
}
