// A text area with invisible letters, over a copy of its text in colour.
const TOKENS = new RegExp(
  [
    /(?<comment>#.*)/,
    /(?<section>^\s*\[[\w.[\]-]+\](?=\s*(#|$)))/,
    /(?<string>"(\\.|[^"\\])*"?|'[^']*'?)/,
    /(?<key>(?<![\w-])[\w-]+(?=\s*=))/,
    /(?<number>(?<![\w.])([+-]?\d[\d_]*(\.\d+)?([eE][+-]?\d+)?|true|false)\b)/,
  ]
    .map((pattern) => pattern.source)
    .join("|"),
  "g",
);

// The drafts, newest first. Each has an `id`, a `text`, a `time`, and as its `base` the case's text that it stands in for.
const STORE = "shockrom-drafts", MOST_DRAFTS = 10;
let unstored = null; // where the browser refuses to store them, they last as long as the page

function drafts() {
  try {
    return unstored ?? JSON.parse(localStorage[STORE] ?? "[]");
  } catch {
    return [];
  }
}

// A case has one draft at most that stands in for it. The others stay in the list.
function store(draft, base) {
  const others = drafts().filter(({ id }) => id !== draft?.id);
  for (const other of others) if (other.base === base) other.base = null;
  const all = (draft ? [{ ...draft, base }, ...others] : others).slice(0, MOST_DRAFTS);
  try {
    localStorage[STORE] = JSON.stringify(all);
    unstored = null;
  } catch {
    unstored = all;
  }
}

function optionOf({ id, text, time }) {
  const name = /^\s*name\s*=\s*["'](.{1,60}?)["']/m.exec(text)?.[1] ?? "no name";
  const when = new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  return new Option(`Your draft: ${name}, ${when}`, id);
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function coloured(text) {
  const line = element("div", "line");
  let end = 0;
  for (const token of text.matchAll(TOKENS)) {
    const kind = Object.keys(token.groups).find((name) => token.groups[name]);
    line.append(text.slice(end, token.index), element("span", kind, token[0]));
    end = token.index + token[0].length;
  }
  line.append(text.slice(end));
  return line;
}

export function render({ model, el }) {
  const area = Object.assign(element("textarea", ""), { ariaLabel: "Case file", spellcheck: false });
  const copy = Object.assign(element("div", "copy"), { ariaHidden: "true" });
  const frame = element("div", "frame", element("div", "sheet", copy, area));
  const chooser = element("select", "");
  const bar = element("label", "drafts", "This browser keeps what you type.", chooser);
  let draft; // the one that is shown, or none for the given text
  const paint = () => copy.replaceChildren(...area.value.split("\n").map(coloured));

  function mark() {
    copy.querySelector(".faulty")?.classList.remove("faulty");
    const line = copy.children[model.line - 1];
    if (line) {
      line.classList.add("faulty");
      frame.scrollTop = line.offsetTop - frame.clientHeight / 2;
    }
  }

  function report() {
    const { text, uploaded, number } = model.given;
    const original = uploaded ? "The uploaded file" : text ? "The open case" : "An empty text";
    chooser.replaceChildren(new Option(original, ""), ...drafts().map(optionOf));
    chooser.value = draft?.id ?? "";
    paint();
    model.send_msg({ text: area.value, number });
  }

  function show(chosen) {
    draft = chosen;
    store(draft, model.given.text);
    area.value = draft?.text ?? model.given.text;
    report();
  }

  // A draft that was applied has become the given text.
  function resume() {
    const { text } = model.given;
    show(drafts().find(({ base }) => base === text) ?? drafts().find((kept) => kept.text === text));
    mark();
  }

  area.maxLength = model.max_length;
  area.placeholder = "A model that was fitted to runs has no case file. Write or upload one, or pick a case to start from.";
  area.oninput = () => {
    draft = { id: draft?.id ?? String(Math.random()), text: area.value, time: Date.now() };
    store(draft, model.given.text);
    report();
  };
  chooser.onchange = () => show(drafts().find(({ id }) => id === chooser.value));
  model.on("given", () => {
    if (model.given.uploaded) show(undefined);
    else if (draft?.text === model.given.text) show(draft);
    else resume();
  });
  model.on("line", mark);
  resume();
  el.append(bar, frame);
}
