// Primitive fields, and the mending of thin states as in rom/models/positivity.py. A state is one cell's fields.

function equationOf(physics, gamma) {
  if (physics.kind === "gas") {
    return {
      admissible: (u) => u[0] > 0 && 2 * u[0] * u[2] > u[1] * u[1],
      toPrimitive(u) {
        u[2] = (gamma - 1) * (u[2] - (0.5 * u[1] * u[1]) / u[0]);
        u[1] /= u[0];
      },
      toConserved(w) {
        w[2] = w[2] / (gamma - 1) + 0.5 * w[0] * w[1] * w[1];
        w[1] *= w[0];
      },
    };
  }
  const dry = physics.dry;
  return {
    admissible: (u) => (dry === null ? u[0] > 0 : u[0] >= 0),
    toPrimitive(u) { u[1] = dry === null || u[0] > dry ? u[1] / u[0] : 0; },
    toConserved(w) { w[1] *= w[0]; },
  };
}

// A film of water shows no velocity, as in rom/equations/shallow_water.py.
function stillFilms([filmShare, sheetShare, shoreShare, shoreCells], [depth, velocity]) {
  const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);
  const discharge = depth.map((h, cell) => Math.abs(h * velocity[cell]));
  const deepest = largest(depth), little = sheetShare * largest(discharge);
  let film = Array.from(depth, (h, cell) => h < filmShare * deepest || (h < sheetShare * deepest && discharge[cell] < little));
  for (let pass = 0; pass < shoreCells; pass++) {
    film = film.map((own, cell, all) => own || ((all[cell - 1] || all[cell + 1]) && depth[cell] < shoreShare * deepest));
  }
  film.forEach((own, cell) => { if (own) velocity[cell] = 0; });
}

// Changes the fields in place. Returns whether all their states are then admissible.
function finish(physics, gamma, fields, primitive) {
  if (physics.kind === "free") return true;
  const { low, high, margin } = physics, equation = equationOf(physics, gamma);
  const count = fields.length, u = new Float64Array(count);
  let valid = true;
  for (let cell = 0; cell < fields[0].length; cell++) {
    for (let f = 0; f < count; f++) u[f] = fields[f][cell] - margin[f];
    const thin = !equation.admissible(u);
    if (!thin && !primitive) continue;
    for (let f = 0; f < count; f++) u[f] = fields[f][cell];
    if (thin) {
      equation.toPrimitive(u);
      const held = u.map((value, f) => Math.min(Math.max(value, low[f]), high[f]));
      const changed = held.some((value, f) => value !== u[f]);
      equation.toConserved(held);
      for (let f = 0; f < count; f++) u[f] = changed ? held[f] : fields[f][cell];
      valid &&= equation.admissible(u);
    }
    if (primitive) equation.toPrimitive(u);
    for (let f = 0; f < count; f++) fields[f][cell] = u[f];
  }
  if (primitive && physics.dry) stillFilms(physics.films, fields);
  return valid;
}
