// The controls, and what they show.

const SLICE = 25; // milliseconds of sampling between two repaints
const PLAY = 6000; // milliseconds for all frames
const PLAY_SAMPLES = 500; // Play waits for so many at each frame

const byId = (id) => document.getElementById(id);
const last = data.times.length - 1, time = byId("time"), fields = newFields();
const view = { sampling: false, primitive: 1, plots: [], run: null, pending: false, playing: false, moved: 0 };

function addLaw(name, law) {
  byId("laws").appendChild(document.createElement("dt")).textContent = name;
  byId("laws").appendChild(document.createElement("dd")).textContent = law;
}

// One button draws all of its terms. Returns their values by their places among the parameters.
function addRandomField(name, seed) {
  const random = seeded(seed), values = [], isTerm = ({ randomField }) => randomField === name;
  const draw = () => data.parameters.forEach((term, i) => { if (isTerm(term)) values[i] = quantile(term, random()); });
  addLaw(name, `a random field of ${data.parameters.filter(isTerm).length} terms`);
  const button = byId("knobs").appendChild(document.createElement("button"));
  button.textContent = `New draw of ${name}`;
  button.addEventListener("click", () => { draw(); refresh(); });
  draw();
  return values;
}

// For each parameter, a function that gives its value.
function addInputs() {
  const draws = new Map();
  return data.parameters.map((parameter, i) => {
    const name = parameter.randomField;
    if (!name) return addParameter(parameter);
    if (!draws.has(name)) draws.set(name, addRandomField(name, i));
    return () => draws.get(name)[i];
  });
}

function addParameter({ label, low, high, law, logarithmic }) {
  const range = high > low && !law.startsWith("fixed") ? ` in [${written(low, 4)}, ${written(high, 4)}]` : "";
  addLaw(label, high > low ? law + range : written(low));
  if (high === low) return () => low;
  const knob = byId("knobs").appendChild(byId("knob").content.firstElementChild.cloneNode(true));
  const [name, output, slider] = knob.children;
  const value = () =>
    logarithmic ? low * (high / low) ** (slider.value / slider.max) : low + ((high - low) * slider.value) / slider.max;
  const digits = 4 + Math.max(0, Math.floor(Math.log10(Math.abs(high) / (high - low))));
  const show = () => {
    const tiny = !logarithmic && Math.abs(value()) < 1e-9 * (high - low); // round-off where the slider passes zero
    slider.setAttribute("aria-valuetext", (output.textContent = written(tiny ? 0 : value(), digits)));
  };
  slider.setAttribute("aria-label", (name.textContent = label));
  slider.addEventListener("input", show);
  show();
  return value;
}

function layOut() {
  view.sampling = byId("statistics").checked;
  view.primitive = Number(byId("kind").value);
  byId("knobs").hidden = view.sampling;
  byId("marks").hidden = view.sampling || !data.model.nodes;
  byId("sampling").hidden = !view.sampling;
  const area = byId("plots"), over = (field) => (data.bed && !field ? ", over the bed" : "");
  area.replaceChildren();
  area.classList.toggle("pairs", view.sampling);
  view.plots = data.labels[view.primitive].map((label, field) =>
    (view.sampling ? [`${label}: mean ± std`, `${label}: variance`] : [label + over(field)])
      .map((title) => new Plot(area, title)));
}

function paint(curves, bed, variances) {
  const across = (byId("whole").checked ? [0, data.x.length - 1] : data.busy).map((cell) => data.x[cell]);
  const { colours } = data, ceilings = data.variances[view.primitive];
  view.plots.forEach(([plot, second], field) => {
    const up = padded(data.ranges[view.primitive][field]), curve = curves?.[field];
    plot.axes(across, up);
    if (bed && !field) plot.band(bed.map(() => up[0]), bed, colours.bed);
    if (second) {
      const variance = variances[field];
      const edge = (sign) => curve.map((mean, cell) => mean + sign * Math.sqrt(variance[cell]));
      // The ceiling is an estimate from few samples. It gives way only to a curve that would not fit.
      const peak = view.run.done ? variance.reduce((a, b) => Math.max(a, b)) : 0;
      if (peak > 1.25 * ceilings[field]) ceilings[field] = peak;
      second.axes(across, [0, Math.max(1.25 * ceilings[field], 1e-12 * (up[1] - up[0]) ** 2)]);
      if (!curve) return;
      plot.band(edge(-1), edge(1), colours.curve);
      second.band(variance.map(() => 0), variance, colours.variance);
      second.line(variance, colours.variance);
    }
    if (curve) plot.line(curve, colours.curve);
  });
}

function sample(frame) {
  const settings = [frame, view.primitive, Number(byId("samples").value), Number(byId("seed").value)];
  if (String(settings) !== view.settings) [view.settings, view.run] = [String(settings), new MonteCarlo(...settings)];
  const { run } = view, many = (count) => count.toLocaleString("en");
  run.advance(SLICE);
  byId("progress").textContent = `${many(run.drawn)}${run.done ? "" : ` of ${many(run.samples)}`} samples`;
  paint(run.count ? run.mean : null, data.bed?.mean, run.variance);
  return run.count < run.drawn ? `Left out, with no physical state: ${many(run.drawn - run.count)} of the samples.` : "";
}

function solve(frame) {
  const mu = knobs.map((value) => value()), valid = evaluate(frame, mu, view.primitive, fields);
  paint(valid ? fields : null, data.bed && bedAt(mu));
  if (valid && data.model.nodes && byId("nodes").checked) {
    const cells = nodeCells(frame, mu), ink = getComputedStyle(document.body).color;
    view.plots.forEach(([plot], field) => plot.dots(cells, fields[field], ink));
  }
  return valid ? "" : "The fit has no physical state here. Move a slider.";
}

function play(playing) {
  view.playing = playing;
  byId("play").textContent = playing ? "Pause" : "Play";
}

function render(now) {
  view.pending = false;
  const ready = !view.sampling || view.run?.done || view.run?.drawn >= PLAY_SAMPLES;
  const due = Math.floor((now - view.moved) / Math.min(PLAY / last, 400));
  if (view.playing && ready && due > 0) {
    time.value = Number(time.value) + (view.sampling ? 1 : Math.min(due, 4));
    view.moved = now;
    play(Number(time.value) < last);
  }
  const frame = Number(time.value), caveat = data.caveats[data.caveatAt[frame]];
  time.setAttribute("aria-valuetext", (byId("now").textContent = written(data.times[frame], 4)));
  const warning = `${caveat} ${view.sampling ? sample(frame) : solve(frame)}`.trim();
  if (byId("caveat").textContent !== warning) byId("caveat").textContent = warning;
  if (view.playing || (view.sampling && !view.run.done)) refresh();
  dispatchEvent(new Event("repainted"));
}

function refresh() {
  if (!view.pending) requestAnimationFrame(render);
  view.pending = true;
}

const knobs = addInputs();
for (const [pair, value] of data.correlations) addLaw(pair, `correlation ${written(value, 4)}`);
time.max = last;
time.value = last;
byId("clock").hidden = !last;
byId("kinds").hidden = String(data.labels[0]) === String(data.labels[1]);
byId("extent").hidden = data.busy[1] - data.busy[0] === data.x.length - 1;
const missed = data.caveatAt.filter((number) => data.caveats[number]).length;
if (missed && missed <= last) byId("accuracy").append(` It misses its tolerance at ${missed} of these ${last + 1} times.`);

for (const id of ["single", "statistics", "kind"]) byId(id).addEventListener("input", layOut);
time.addEventListener("input", () => play(false));
byId("play").addEventListener("click", () => {
  if (!view.playing && Number(time.value) === last) time.value = 0;
  view.moved = performance.now();
  play(!view.playing);
  refresh();
});
addEventListener("input", refresh);
new ResizeObserver(refresh).observe(byId("plots"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", refresh);
layOut();
refresh();
