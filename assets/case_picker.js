// A field that opens a list with a search: see the class Picker in dashboard/views/case_panel.py.
const STEPS = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10 };

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Capitals, accents and the kind of dash do not count.
function plain(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/[\p{P}\s]+/gu, " ").trim().toLowerCase();
}

function matches(entry, search) {
  const known = plain(`${entry.key} ${entry.title} ${entry.group}`);
  return plain(search).split(" ").every((word) => known.includes(word));
}

export function render({ model, el }) {
  const title = element("span", { className: "title" });
  const search = element("input", { placeholder: "Search", ariaLabel: "Search the cases", autofocus: true });
  const list = element("div", { id: "cases", role: "listbox", ariaLabel: "Cases", tabIndex: -1 });
  const menu = element("div", { className: "menu", popover: "auto" }, search, list);
  const field = element("button", { role: "combobox", ariaLabel: "Case", ariaExpanded: "false" }, title);
  let found = [], active = 0;

  function activate(index) {
    const options = [...list.querySelectorAll("[role=option]")];
    active = Math.max(Math.min(index, options.length - 1), 0);
    options.forEach((option, place) => option.classList.toggle("active", place === active));
    search.setAttribute("aria-activedescendant", options[active]?.id ?? "");
    options[active]?.scrollIntoView({ block: "nearest" });
  }

  function pick(entry) {
    menu.hidePopover();
    field.focus();
    model.send_msg(entry.key);
  }

  function rowsOf(entry, index) {
    const look = { id: `case-${index}`, role: "option", ariaSelected: String(entry.key === model.value) };
    const option = element("div", { ...look, onclick: () => pick(entry) }, entry.title);
    if (entry.note) option.append(element("span", { className: "note" }, ` · ${entry.note}`));
    const opensGroup = entry.group !== found[index - 1]?.group;
    return opensGroup ? [element("div", { className: "group" }, entry.group), option] : [option];
  }

  function filter() {
    found = model.entries.filter((entry) => matches(entry, search.value));
    list.replaceChildren(...found.flatMap(rowsOf));
    if (!found.length) list.append(element("div", { className: "group", role: "status" }, "No case matches."));
    const named = plain(search.value || model.value);
    activate(found.findIndex((entry) => plain(entry.key) === named));
  }

  function place() {
    const { left, bottom, width } = field.getBoundingClientRect();
    const top = innerHeight - bottom < 200 ? 8 : bottom + 2;
    Object.assign(menu.style, { left: `${left}px`, top: `${top}px`, minWidth: `${width}px` });
    list.style.maxHeight = `${innerHeight - top - 64}px`;
  }

  // At once, so that the next key already goes to the search.
  function open() {
    search.value = "";
    place();
    menu.showPopover();
    search.focus();
    filter();
  }

  field.title = "The problem to solve: a built-in one, or your own.";
  field.popoverTargetElement = menu;
  field.onclick = (event) => {
    if (menu.matches(":popover-open")) return; // the browser closes it
    event.preventDefault();
    open();
  };
  field.onkeydown = (event) => {
    const isLetter = /^\S$/u.test(event.key) && !(event.ctrlKey || event.metaKey || event.altKey);
    if (event.key in STEPS) event.preventDefault();
    if (event.key in STEPS || isLetter) open();
  };
  menu.onbeforetoggle = (event) => (field.ariaExpanded = String(event.newState === "open"));
  list.onmousedown = (event) => event.preventDefault(); // the search keeps the focus
  search.setAttribute("aria-controls", list.id);
  search.oninput = filter;
  search.onkeydown = (event) => {
    if (event.isComposing) return;
    if (event.key in STEPS) activate(active + STEPS[event.key]);
    else if (event.key === "Enter") found.length && pick(found[active]);
    else if (event.key === "Escape" || event.key === "Tab") {
      menu.hidePopover();
      field.focus();
    } else return;
    if (event.key !== "Tab") event.preventDefault();
  };

  const showTitle = () => (title.textContent = model.title);
  model.on("title", showTitle);
  model.on("entries", () => menu.matches(":popover-open") && filter());
  showTitle();
  el.append(element("fieldset", {}, element("legend", { ariaHidden: "true" }, "Case"), field), menu);
}
