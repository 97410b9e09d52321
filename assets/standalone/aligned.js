// The fits of rom/aligned/fits.py.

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

function fillState(frame, mu, out) {
  const outside = (fit) => Math.max(0, ...scaled(fit, mu).map(Math.abs));
  const fit = data.model.fits[frame].reduce((best, other) => (outside(other) < outside(best) ? other : best));
  const z = scaled(fit, mu), terms = chebyshev(z, fit.degree);
  if (fit.templates) fillMoving(fit, terms, chebyshev(z.map(() => 0), fit.degree), out);
  else fillStill(fit, terms, out);
}
