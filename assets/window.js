// What only the browser can do for the page: see the class Window in dashboard/views/sharing.py.
const THICKER = 1.8;
const usualWidths = new WeakMap();

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function linkTo(query) {
  const theme = new URLSearchParams(location.search).get("theme");
  return `${location.origin}${location.pathname}?${query}${theme === "dark" ? "&theme=dark" : ""}`;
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

function scaleLines(factor) {
  for (const glyph of Bokeh.documents[0].all_models) {
    if (!["Line", "Step", "MultiLine"].includes(glyph.type)) continue;
    if (!usualWidths.has(glyph)) usualWidths.set(glyph, glyph.line_width.value);
    const value = factor * usualWidths.get(glyph);
    if (glyph.line_width.value !== value) glyph.setv({ line_width: { value } }, { sync: false });
  }
}

function showLoss(model) {
  if (document.querySelector(".lost")) return;
  const back = element("button", { onclick: () => location.assign(linkTo(model.query)) }, "Reconnect");
  const text = "The connection to the server is lost, so this page no longer updates. ";
  document.body.append(element("div", { className: "lost", role: "alert" }, text, back));
  back.focus();
}

export function render({ model }) {
  let addressTimer, lineTimer;
  model.on("query", () => {
    clearTimeout(addressTimer);
    addressTimer = setTimeout(() => history.replaceState(null, "", linkTo(model.query)), 400);
  });
  model.on("msg:custom", offer);
  model.on("presenting", () => {
    document.documentElement.classList.toggle("presenting", model.presenting);
    clearInterval(lineTimer);
    scaleLines(model.presenting ? THICKER : 1);
    if (model.presenting) lineTimer = setInterval(scaleLines, 400, THICKER); // for the plots that come later
  });
  Bokeh.documents[0].on_event("connection_lost", () => showLoss(model));
}
