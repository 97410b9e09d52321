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
      const mu = data.parameters.map((parameter) => quantile(parameter, this.random()));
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
