// Monte Carlo in short slices, so that the page keeps answering.

// Mulberry32.
function seeded(seed) {
  return () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let t = Math.imul(seed ^ (seed >>> 15), 1 | seed);
    t = (t + Math.imul(t ^ (t >>> 7), 61 | t)) ^ t;
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
}

function quantile({ low, high, shares }, unit) {
  return low + (high - low) * interpolated(shares, unit * shares.length - 0.5);
}

// Box and Muller's.
const normal = (random) => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());

// By the series Φ(z) = 1/2 + φ(z) (z + z³/3 + z⁵/(3·5) + …).
function normalProbability(z) {
  let sum = 0;
  for (let term = z, odd = 3; sum + term !== sum; term *= (z * z) / odd, odd += 2) sum += term;
  return 0.5 + (sum * Math.exp(-0.5 * z * z)) / Math.sqrt(2 * Math.PI);
}

// Correlated parameters follow a Gaussian copula, as in rom/parameters/correlation.py.
function drawParameters(random) {
  if (!data.mixing) return data.parameters.map((parameter) => quantile(parameter, random()));
  const independent = data.parameters.map(() => normal(random));
  const mixed = data.mixing.map((row) => row.reduce((sum, weight, i) => sum + weight * independent[i], 0));
  return data.parameters.map((parameter, i) => quantile(parameter, normalProbability(mixed[i])));
}

class MonteCarlo {
  constructor(frame, primitive, samples, seed) {
    Object.assign(this, { frame, primitive, samples, random: seeded(seed), drawn: 0, count: 0 });
    Object.assign(this, { mean: newFields(), squares: newFields(), sample: newFields() });
  }

  get done() { return this.drawn >= this.samples; }

  get variance() { return this.squares.map((row) => row.map((sum) => sum / Math.max(this.count - 1, 1))); }

  advance(milliseconds) {
    const until = performance.now() + milliseconds;
    while (!this.done && performance.now() < until) {
      const mu = drawParameters(this.random);
      this.drawn++;
      if (evaluate(this.frame, mu, this.primitive, this.sample)) this.add();
    }
  }

  // Welford's update keeps the digits of a small variance.
  add() {
    const weight = 1 / ++this.count;
    this.sample.forEach((values, field) => {
      const mean = this.mean[field], squares = this.squares[field];
      for (let cell = 0; cell < values.length; cell++) {
        const step = values[cell] - mean[cell];
        mean[cell] += step * weight;
        squares[cell] += step * (values[cell] - mean[cell]);
      }
    });
  }
}
