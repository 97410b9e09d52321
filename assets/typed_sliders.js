// Lets the number of any slider be typed: click it, or press Enter on the slider. See `typable` in views/widgets.py.
// One script serves the whole page, so that a slider is no dearer to build or to move.
const NUMBER = /^[-+−]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}(,\d{3})+)(e[-+]?\d+)?$/i;

// "x = 0.3, y = 0.5" holds two, and "50%" one.
function numbersIn(text) {
  return text.replace(/[a-z] *=|%/gi, " ").split(/,?\s+|;/).filter(Boolean);
}

function sliderAt(event) {
  const path = event.composedPath();
  for (const view of Bokeh.index.all_views()) {
    if (view.model.data?.properties?.value_throttled && path.includes(view.el)) return view;
  }
}

function edit(view, control) {
  const shown = control.querySelector("label strong"), thumb = control.querySelector("input[type=range]");
  if (!shown || !thumb || thumb.disabled) return;
  const before = shown.textContent, box = shown.getBoundingClientRect(), count = numbersIn(before).length;
  const field = Object.assign(document.createElement("input"), { value: before, ariaLabel: `${thumb.ariaLabel}, typed` });
  Object.assign(field.style, {
    position: "fixed", zIndex: 4000, left: `${box.left - 4}px`, top: `${box.top - 3}px`, width: `${Math.max(box.width + 16, 72)}px`,
    font: getComputedStyle(shown).font,
  });
  const isSound = () => numbersIn(field.value).length === count && numbersIn(field.value).every((part) => NUMBER.test(part));
  const close = (keep) => {
    field.onblur = null;
    if (keep && isSound() && field.value !== before) view.model_proxy.send_msg(numbersIn(field.value));
    field.remove();
  };
  field.onblur = () => close(true);
  field.oninput = () => field.setCustomValidity(isSound() ? "" : `Type ${count > 1 ? "numbers" : "a number"}, as in ${before}.`);
  field.onkeydown = (event) => {
    if (event.key === "Escape" || (event.key === "Enter" && field.reportValidity())) {
      close(event.key === "Enter");
      thumb.focus();
    }
  };
  document.body.append(field);
  field.focus();
  field.select();
}

function open(event) {
  const [target] = event.composedPath();
  const isAsked = event.type === "click" ? target.closest?.("label strong") : event.key === "Enter" && target.type === "range";
  const view = isAsked && sliderAt(event);
  if (!view) return;
  event.preventDefault();
  edit(view, target.closest(".MuiFormControl-root"));
}

export function render() {
  if (window.slidersAreTypable) return; // a notebook may show several pages
  window.slidersAreTypable = true;
  for (const kind of ["click", "keydown"]) addEventListener(kind, open);
}
