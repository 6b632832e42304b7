// Edits on the diagram, and sends the editor's forms without leaving the page. The server makes and judges every change.
"use strict";

(() => {
  const ROW_PX = 12, END_PX = 8, SLIP_PX = 4, PAUSE_MS = 250;
  const root = () => document.getElementById("editor");
  const diagram = () => document.querySelector("#editor .batches svg");
  const bars = () => [...diagram().querySelectorAll(".offload")];
  const hours = (name) => +root().dataset[name];
  const mayEdit = () => document.getElementById("dragged");
  const nameOf = (bar) => JSON.stringify([bar.dataset.station, bar.dataset.batch]);
  const spanOf = (bar) => [+bar.dataset.startH, +bar.dataset.endH];
  const middleOf = (bar) => (+bar.dataset.startH + +bar.dataset.endH) / 2;
  const rowOf = (station) => [...diagram().querySelectorAll(".station")].find((row) => row.dataset.station === station);
  let busy = false, drag = null, pressed = null, waiting = [], timer;

  function add(parent, tag, attributes, text = "") {
    const shape = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
    return shape;
  }

  // A box over the rows of these stations, cut to the hours that are shown.
  function box(parent, kind, stations, [from, to], above, below = above, label = "") {
    const { fromH, toH, left, right } = diagram().dataset;
    const ys = stations.map((station) => rowOf(station)?.points[0].y).filter(Number.isFinite);
    if (!ys.length || to < fromH || from > toH) return;
    const [x, end] = [Math.max(from, fromH), Math.min(to, toH)].map((h) => +left + (h - fromH) * (right - left) / (toH - fromH));
    const y = Math.min(...ys) - above, width = Math.max(end - x, 4);
    add(parent, "rect", { class: kind, x: (x + end - width) / 2, y, width, height: Math.max(...ys) + below - y });
    if (!label) return;
    // Labels that would touch are joined.
    const middle = (x + end) / 2, isNear = (one) => Math.abs(one.getAttribute("y") - y) < 12
      && Math.abs(one.getAttribute("x") - middle) < 4 * (one.textContent.length + label.length) + 6;
    const near = [...parent.querySelectorAll("text")].find(isNear);
    if (!near) return add(parent, "text", { x: middle, y: y - 3, "text-anchor": "middle" }, label);
    if (!near.textContent.endsWith("…")) near.textContent += near.textContent.length < 6 ? `,${label}` : "…";
  }

  function decorate() {
    if (!root() || "stale" in root().dataset || diagram().querySelector(".marks")) return;
    const marks = add(diagram(), "g", { class: "marks" }), zero = hours("zeroH");
    const every = [...diagram().querySelectorAll(".station")].map((row) => row.dataset.station);
    if (hours("openH") > zero) box(marks, "past", every, [0, hours("openH") - zero], 0, 26);
    for (const item of root().querySelectorAll("[data-mark]")) {
      const [stations, now, was] = ["stations", "hours", "was"].map((name) => JSON.parse(item.dataset[name]));
      const kind = item.dataset.mark, label = kind === "breach" ? `${[...item.parentNode.children].indexOf(item) + 1}` : "";
      const reach = label ? 14 : 11, below = stations[0] === every[0] && !stations[1] ? 28 : reach;
      for (const span of was) box(marks, "was", stations, span.map((h) => h - zero), -13, 16);
      for (const span of now) box(marks, kind, stations, span.map((h) => h - zero), reach, below, label);
    }
    marks.append(...marks.querySelectorAll("text"));
    const chosen = JSON.stringify(JSON.parse(root().dataset.chosen));
    diagram().setAttribute("role", "group");
    for (const bar of bars()) {
      bar.classList.toggle("chosen", nameOf(bar) === chosen);
      bar.setAttribute("role", "button");
      bar.tabIndex = -1;
    }
    (diagram().querySelector(".chosen") ?? bars()[0])?.setAttribute("tabindex", 0);
  }

  // How to find what has the focus again, on the page that replaces this one.
  function focusAgain(by) {
    const was = document.activeElement, form = was.form?.id, { name, value } = was;
    if (was.matches(".offload")) {
      const key = nameOf(was), at = middleOf(was) + by, far = (bar) => Math.abs(middleOf(bar) - at);
      return () => bars().filter((bar) => nameOf(bar) === key).sort((a, b) => far(a) - far(b))[0] ?? diagram().closest(".plots");
    }
    const isIt = (one) => one.name === name && !one.disabled && (one.tagName !== "BUTTON" || one.value === value);
    const controls = () => [...(document.getElementById(form)?.elements ?? [])].filter((one) => one.type !== "hidden");
    return () => controls().find(isIt) ?? controls().find((one) => !one.disabled);
  }

  async function load(url, body, { by = 0, then } = {}) {
    if (busy) return;
    busy = true;
    root().setAttribute("aria-busy", "true");
    const answer = await fetch(url, body && { method: "POST", body }).catch(() => null);
    const page = new DOMParser().parseFromString(await answer?.text().catch(() => "") ?? "", "text/html");
    busy = false;
    if (!page.getElementById("editor")) { // what was typed stays
      root().removeAttribute("aria-busy");
      pressed = null;
      waiting = [];
      ghost();
      document.querySelector("#side > .message.error")?.remove();
      const said = Object.assign(document.createElement("p"), { className: "message error", role: "alert" });
      said.textContent = page.querySelector("main")?.textContent.replace(/\s*\n\s*/g, "\n").trim() || "The desk does not answer. Try again.";
      return document.getElementById("side").prepend(said);
    }
    const find = focusAgain(by), [x, y] = [scrollX, scrollY];
    for (const old of root().querySelectorAll("details[id]")) page.getElementById(old.id)?.toggleAttribute("open", old.open && old.id !== "how");
    for (const said of [...page.querySelectorAll("main > .message")].reverse()) page.getElementById("side").prepend(said);
    if (body) document.querySelectorAll("main > .message").forEach((said) => said.remove());
    keepTyped(page, body?.get("form"));
    root().replaceWith(page.getElementById("editor"));
    history.replaceState(null, "", answer.url);
    scrollTo(x, y);
    decorate();
    const next = root().querySelector("[aria-invalid]") ?? (then && root().querySelector(then));
    (next || find())?.focus({ preventScroll: !next });
    spoken.textContent = body ? document.getElementById("verdict").textContent : "";
    (waiting.shift() ?? flush)();
  }

  // What is typed into other forms than the one that was sent stays, if it is still about the same.
  function keepTyped(page, sent) {
    for (const old of root().querySelectorAll("input.time, input.amount")) {
      const form = page.getElementById(old.form.id), fresh = form?.elements[old.name];
      const isSame = fresh?.defaultValue === old.defaultValue && form.elements.op?.value === old.form.elements.op?.value;
      if (isSame && form.id !== sent) fresh.value = old.value;
    }
  }

  // A drag or an undo waits for the answer to the one before. A second click on another button is a slip.
  function post(form, fields, options) {
    if (!form) return;
    if (busy && ["dragged", "steps"].includes(form.id)) return waiting.push(() => post(document.getElementById(form.id), fields, options));
    const body = new URLSearchParams(new FormData(form));
    for (const [name, value] of Object.entries(fields)) body.set(name, value);
    return load(location.href, body, options);
  }

  function open(name, then) {
    if (busy) return waiting.push(() => open(name, then));
    const url = new URL(location.href);
    url.searchParams.set("op", name);
    load(url, null, { then });
  }

  function send(bar, what, by) {
    const fields = { do: what, op: nameOf(bar), at_h: middleOf(bar) + hours("zeroH"), by_h: by };
    post(mayEdit(), fields, { by: what === "move" ? by : by / 2 });
  }

  function ghost(station, [from, to] = [], what, by) {
    diagram().querySelector(".ghost")?.remove();
    if (!station) return;
    const minutes = Math.round(Math.abs(by) * 60), sign = what === "draw" ? "" : by < 0 ? "−" : "+";
    const span = what === "draw" ? [from, from + by] : [from + (what === "end" ? 0 : by), to + (what === "start" ? 0 : by)];
    const label = `${sign}${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
    box(add(diagram(), "g", { class: "ghost" }), "", [station], span.sort((a, b) => a - b), 10, 10, label);
  }

  // What a pointer would take hold of. Bars can be thin, so all the height of their row counts.
  function under({ clientX: x, clientY: y, pointerType }) {
    const reach = pointerType === "touch" ? 1.5 : 1, { from, to, pxPerHour } = offtakeCharts.axis(diagram());
    const hour = offtakeCharts.hourAt(diagram(), x);
    const station = JSON.parse(root().dataset.depots).find((name) => {
      const { top, bottom } = rowOf(name)?.getBoundingClientRect() ?? {};
      return Math.abs((top + bottom) / 2 - y) <= ROW_PX * reach;
    });
    if (!station || hour < from || hour > to) return null;
    const away = (bar) => Math.max(spanOf(bar)[0] - hour, hour - spanOf(bar)[1]) * pxPerHour;
    const [bar] = bars().filter((one) => one.dataset.station === station && away(one) < SLIP_PX * reach).sort((a, b) => away(a) - away(b));
    if (!bar) return { station, what: "draw", span: [hour, hour] };
    const span = spanOf(bar), isAtEnd = -away(bar) < Math.min(END_PX * reach, (span[1] - span[0]) * pxPerHour / 4);
    const side = hour < middleOf(bar) ? 0 : 1;
    // Between two rates of one operation, only a bar that is wide enough has an end to take hold of.
    const goesOn = bars().some((one) => nameOf(one) === nameOf(bar) && Math.abs(spanOf(one)[1 - side] - span[side]) < 1e-4);
    const isEnd = isAtEnd && !(goesOn && (span[1] - span[0]) * pxPerHour < 5 * END_PX);
    return { station, bar, span, what: isEnd ? ["start", "end"][side] : "move" };
  }

  // Before the charts' own script, which pans unless the default is prevented.
  document.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary || !event.target.closest?.("#editor .batches") || "stale" in root().dataset) return;
    const found = under(event);
    if (!found || !(found.bar || mayEdit())) return;
    event.preventDefault();
    drag = { ...found, x: event.clientX, by: null };
    found.bar?.focus({ preventScroll: true });
  }, true);

  document.addEventListener("pointermove", (event) => {
    if (!mayEdit()) return;
    if (!drag) {
      const cursors = { move: "move", start: "ew-resize", end: "ew-resize", draw: "crosshair" };
      if (event.target.closest?.("#editor .batches")) diagram().style.cursor = cursors[under(event)?.what] ?? "";
    } else if (drag.by !== null || Math.abs(event.clientX - drag.x) > SLIP_PX) {
      const grid = hours("gridH");
      drag.by = grid * Math.round((event.clientX - drag.x) / offtakeCharts.axis(diagram()).pxPerHour / grid);
      ghost(drag.station, drag.span, drag.what, drag.by);
    }
  });

  document.addEventListener("pointerup", () => {
    if (!drag) return;
    const { bar, station, span, what, by } = drag;
    drag = null;
    if (!by) ghost();
    if (by === null && bar) open(nameOf(bar));
    else if (by && bar) send(bar, what, by);
    else if (by) post(mayEdit(), { do: what, station, at_h: span[0] + hours("zeroH"), by_h: by });
  });

  const cancel = () => { if (drag || pressed) ghost(); drag = pressed = null; };
  document.addEventListener("pointercancel", cancel);

  // Quick presses of an arrow add up to one step of the draft.
  function flush() {
    if (!pressed || busy) return;
    const { name, what, by } = pressed, focused = document.activeElement;
    const bar = [focused, ...bars()].find((one) => one.matches(".offload") && nameOf(one) === name);
    pressed = null;
    if (bar && Math.abs(by) > 1e-9) send(bar, what, by);
    else ghost();
  }

  document.addEventListener("keydown", (event) => {
    const bar = event.target.closest?.("#editor .offload"), control = event.ctrlKey || event.metaKey;
    const side = { ArrowLeft: -1, ArrowRight: 1 }[event.key], next = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (event.key === "Escape") return cancel();
    if (event.altKey) return;
    if (control && /^[zy]$/i.test(event.key) && !event.target.matches("input, textarea")) {
      document.querySelector(`#steps [value=${event.shiftKey || /y/i.test(event.key) ? "redo" : "undo"}]`)?.click();
    } else if (bar && side && mayEdit()) {
      const name = nameOf(bar), what = control ? "start" : event.shiftKey ? "end" : "move";
      if (pressed && (pressed.name !== name || pressed.what !== what)) flush();
      if (pressed?.name !== name || pressed.what !== what) pressed = { name, what, by: 0 };
      pressed.by += side * hours("pressH");
      ghost(bar.dataset.station, spanOf(bar), what, pressed.by);
      clearTimeout(timer);
      timer = setTimeout(flush, PAUSE_MS);
    } else if (bar && next) bars()[bars().indexOf(bar) + next]?.focus();
    else if (bar && ["Enter", " "].includes(event.key)) open(nameOf(bar), "#rows .time");
    else if (bar && ["Delete", "Backspace"].includes(event.key) && mayEdit()) send(bar, "delete", 0);
    else return;
    event.preventDefault();
  }, true);

  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (!form.matches("#choose, #editor [method=post]:not([data-leaves])")) return;
    event.preventDefault();
    if (form.matches("#choose")) open(form.elements.op.value, "#rows .time");
    else post(form, { do: event.submitter.value });
  });
  document.addEventListener("click", (event) => {
    const link = event.target.closest?.("#editor [data-opens]");
    if (!link || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    open(new URL(link.href).searchParams.get("op"), "#rows .time");
  });
  document.addEventListener("charts:drawn", decorate);

  const spoken = document.body.appendChild(Object.assign(document.createElement("p"), { className: "unseen", role: "status" }));
  decorate();
})();
