// What only the browser can do for the page: see the class Window in dashboard/views/sharing.py.
const THICKER = 1.8, LARGER = 1.3;
const LINES = ["Line", "Step", "MultiLine"];
const TYPE_SIZES = ["text_font_size", "axis_label_text_font_size", "major_label_text_font_size"];
// Back and Forward move between addresses that differ in one of these keys.
const PLACE = ["case", "own", "scheme", "tab", "lesson", "step"];
const usualSizes = new WeakMap(), misfits = new WeakMap(), wrapped = new WeakMap();
const ruler = document.createElement("canvas").getContext("2d");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function pageSettings() {
  return Bokeh.documents[0].roots().find((root) => root.class_name === "Page")?.data;
}

function linkTo(query) {
  return `${location.origin}${location.pathname}?${query}${pageSettings()?.dark_theme ? "&theme=dark" : ""}`;
}

async function offer({ title, text, query, note }) {
  const value = text ?? linkTo(query);
  const area = element("textarea", { value, readOnly: true, ariaLabel: title });
  area.rows = Math.min(value.split("\n").length + 1, 20);
  const status = element("p", { role: "status" });
  const close = element("button", { onclick: () => dialog.close() }, "Close");
  const dialog = element("dialog", { className: "offer" }, element("h2", {}, title), area, status, close);
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
  area.select();
  // The clipboard API exists only on localhost and over HTTPS.
  const copied = await (navigator.clipboard?.writeText(value).then(() => true, () => false) ?? document.execCommand("copy"));
  status.textContent = `${copied ? "Copied to the clipboard." : "Press Ctrl+C to copy it."} ${note}`;
}

// A size is a number or a string with a unit, bare or as {value}. The theme may set it anew at any time.
function scale(model, name, factor) {
  const size = model[name], shown = size?.value ?? size;
  if (!parseFloat(shown)) return;
  if (!usualSizes.has(model)) usualSizes.set(model, {});
  const known = usualSizes.get(model), usual = known[name]?.value === shown ? known[name].usual : shown;
  const value = typeof usual === "number" ? factor * usual : usual.replace(/[\d.]+/, (number) => factor * number);
  known[name] = { usual, value };
  if (value !== shown) model.setv({ [name]: size === shown ? value : { value } }, { sync: false });
}

// Bokeh draws on a canvas, which no style sheet reaches.
function scalePlots(presenting) {
  for (const model of Bokeh.documents[0].all_models) {
    if (LINES.includes(model.type)) scale(model, "line_width", presenting ? THICKER : 1);
    for (const name of TYPE_SIZES) scale(model, name, presenting ? LARGER : 1);
  }
}

// Bokeh cuts off a title that is wider than its plot, so it is broken into lines.
function wrapTitle(view) {
  const title = view.model.title;
  if (!title?.text?.trim?.() || !title.visible || !view.el.clientWidth) return;
  const known = wrapped.get(title), text = known?.lines === title.text ? known.text : title.text;
  const room = view.el.clientWidth - view.frame.bbox.left - 2, lines = [];
  ruler.font = view.views.find_one(title).visuals.text.font_value().replace(/([\d.]+)em/, (_, size) => `${size * view.base_font_size}px`);
  for (const word of text.split(" ")) {
    if (lines.length && ruler.measureText(`${lines.at(-1)} ${word}`).width <= room) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  wrapped.set(title, { text, lines: lines.join("\n") });
  title.setv({ text: lines.join("\n") }, { sync: false });
}

// Bokeh can miss that a plot's room has changed, as when a legend above it wraps, and then cuts off its axis.
function refitPlots() {
  for (const view of Bokeh.index.all_views()) {
    if (view.model.type !== "Figure" || !view.layout || !view.el.isConnected) continue;
    wrapTitle(view);
    const { clientWidth, clientHeight } = view.el, { width, height } = view.layout.bbox;
    const misfit = [clientWidth - width, clientHeight - height];
    if (Math.hypot(...misfit) > 2 && misfits.get(view) !== String(misfit)) view.compute_layout();
    misfits.set(view, String(misfit)); // so that one which cannot be mended is tried only once
  }
}

function showLoss(model) {
  if (document.querySelector(".lost")) return;
  const back = element("button", { onclick: () => location.assign(linkTo(model.query)) }, "Reconnect");
  const text = "The connection to the server is lost, so this page no longer updates. ";
  const banner = element("div", { className: "lost", role: "alert", popover: "manual" }, text, back);
  document.body.append(banner);
  banner.showPopover(); // dialogs lie in the top layer, which no z-index reaches
  back.focus();
}

// A button that its own click disables never hears the pointer leave, so its tooltip would stay. Tooltips listen for
// Escape on the document, which dialogs and menus do not. The second time catches one that was about to open.
function closeTooltips() {
  for (const delay of [0, 600]) {
    setTimeout(() => document.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" })), delay);
  }
}

function placeOf(query) {
  const keys = new URLSearchParams(query);
  return PLACE.map((key) => keys.get(key)).join();
}

function keepAddress(model) {
  let timer, written = model.query, isReturning = false;
  const replace = () => history.replaceState(null, "", linkTo(written));
  const follow = () => {
    clearTimeout(timer);
    const hasMoved = placeOf(model.query) !== placeOf(written) && !isReturning;
    if (hasMoved) {
      replace(); // the place that is left keeps its latest settings
      history.pushState(null, "", linkTo(model.query));
    }
    [written, isReturning] = [model.query, false];
    timer = setTimeout(replace, 250); // browsers limit how often the address may change
  };
  replace();
  model.on("query", follow);
  pageSettings()?.properties.dark_theme.change.connect(follow);
  addEventListener("popstate", () => {
    clearTimeout(timer);
    const keys = new URLSearchParams(location.search);
    keys.delete("theme");
    [written, isReturning] = [String(keys), placeOf(keys) !== placeOf(model.query)];
    model.send_msg(written);
  });
}

// The second click would land on what the first one brought.
function ignoreSecondClick(event) {
  if (event.detail > 1 && event.composedPath().some((node) => node.classList?.contains("single-click"))) {
    event.stopPropagation();
  }
}

export function render({ model }) {
  let scaleTimer;
  keepAddress(model);
  addEventListener("click", ignoreSecondClick, true);
  addEventListener("beforeunload", (event) => {
    if (model.has_unsaved && !document.querySelector(".lost")) event.preventDefault();
  });
  model.on("msg:custom", offer);
  model.on("presenting", () => {
    document.documentElement.classList.toggle("presenting", model.presenting);
    clearInterval(scaleTimer);
    scalePlots(model.presenting);
    if (model.presenting) scaleTimer = setInterval(scalePlots, 400, true); // for the plots that come later
  });
  addEventListener("click", closeTooltips, true);
  setInterval(refitPlots, 400);
  Bokeh.documents[0].on_event("connection_lost", () => showLoss(model));
}
