// Zooms and pans the charts. The server draws them: this fetches the page for other hours, and swaps the charts alone.
// Other scripts may use `offtakeCharts`, and listen on the document for "charts:drawn" and for "charts:hour" (a click).
"use strict";

const offtakeCharts = (() => {
  const all = () => [...document.querySelectorAll(".charts")];
  let latest = 0, loading = false, wanted = null, drag = null, timer;

  function axis(within) {
    const svg = within.closest(".charts").querySelector("svg[data-from-h]"), box = svg.getBoundingClientRect();
    const scale = box.width / svg.viewBox.baseVal.width, { fromH, toH, left, right } = svg.dataset;
    return { from: +fromH, to: +toH, left: box.left + left * scale, pxPerHour: (right - left) * scale / (toH - fromH) };
  }

  // The hour of the plan under a pointer's clientX.
  function hourAt(within, x) {
    const { from, left, pxPerHour } = axis(within);
    return from + (x - left) / pxPerHour;
  }

  // Draws the page again with these parameters changed, and swaps the charts and whatever is marked data-with-charts.
  async function show(changes = {}) {
    const url = new URL(all()[0].dataset.page, location.href), mine = ++latest;
    wanted = { ...wanted, ...changes };
    if (loading) return; // one request at a time: the next asks for all that was wanted meanwhile
    loading = true;
    for (const [name, value] of Object.entries(wanted)) url.searchParams.set(name, value);
    all().forEach((one) => one.setAttribute("aria-busy", "true"));
    const text = await fetch(url).then((answer) => answer.text(), () => "");
    loading = false;
    if (mine !== latest) {
      clearTimeout(timer);
      return show();
    }
    const page = new DOMParser().parseFromString(text, "text/html");
    if (!page.querySelector(".charts")) return location.assign(url); // that page says what is wrong
    const focused = document.activeElement, home = focused.closest(".charts")?.id, key = focused.dataset.key;
    for (const old of document.querySelectorAll(".charts, [data-with-charts]")) {
      old.replaceWith(page.getElementById(old.id) ?? old);
    }
    document.getElementById(home)?.querySelector(key ? `[data-key="${key}"]` : ".plots").focus({ preventScroll: true });
    wanted = null;
    history.replaceState(null, "", url);
    document.dispatchEvent(new CustomEvent("charts:drawn"));
  }

  // From the hours that were last asked for, so that quick presses add up.
  function move(within, zoom, shift, about = 0.5, delay = 0) {
    const drawn = axis(within), horizon = +within.closest(".charts").dataset.horizonH;
    const from = wanted?.from_h ?? drawn.from, before = (wanted?.to_h ?? drawn.to) - from;
    const length = Math.min(horizon, Math.max(1, before * zoom));
    const first = Math.max(0, Math.min(horizon - length, from + (before - length) * about + shift * length));
    wanted = { ...wanted, from_h: +first.toFixed(4), to_h: +(first + length).toFixed(4) };
    latest++;
    clearTimeout(timer);
    timer = setTimeout(show, delay);
  }

  const MOVES = { ArrowLeft: [1, -0.5], ArrowRight: [1, 0.5], "+": [0.5, 0], "=": [0.5, 0], "-": [2, 0], 0: [1e4, 0] };
  const on = (type, selector, act) => document.addEventListener(type, (event) => {
    const found = event.target.closest?.(selector);
    if (found && !event.defaultPrevented) act(event, found);
  }, { passive: false });
  const isPlain = (event) => !(event.ctrlKey || event.metaKey || event.altKey);

  on("click", ".charts a[data-key][href]", (event, link) => {
    if (!isPlain(event)) return;
    event.preventDefault();
    move(link, ...MOVES[link.dataset.key]);
  });
  on("keydown", ".charts .plots, .charts a[data-key]", (event, found) => {
    if (!MOVES[event.key] || !isPlain(event) || event.target !== found) return;
    event.preventDefault();
    move(found, ...MOVES[event.key]);
  });
  on("change", ".which-tanks select", (event, select) => show({ tanks: select.value }));
  on("wheel", ".charts .plots", (event, plots) => {
    const { from, to, pxPerHour } = axis(plots), across = event.deltaX || (event.shiftKey ? event.deltaY : 0);
    if (event.ctrlKey) {
      const about = Math.max(0, Math.min(1, (hourAt(plots, event.clientX) - from) / (to - from)));
      move(plots, 2 ** Math.max(-0.5, Math.min(0.5, event.deltaY / 50)), 0, about, 60);
    } else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      move(plots, 1, across / pxPerHour / (to - from), 0.5, 60);
    } else return; // the wheel alone scrolls the page
    event.preventDefault();
  });

  // An operation's bar is left to the editor, as is any press whose default another script has prevented.
  on("pointerdown", ".charts .plots", (event, plots) => {
    if (event.button === 0) drag = { plots, x: event.clientX, pans: !event.target.matches(".offload") };
  });
  const slide = (px) => drag.plots.querySelectorAll("svg").forEach((svg) => { svg.style.translate = `${px}px`; });
  document.addEventListener("pointermove", (event) => drag?.pans && slide(event.clientX - drag.x));
  document.addEventListener("pointercancel", () => { if (drag) slide(0); drag = null; });
  document.addEventListener("pointerup", (event) => {
    if (!drag?.plots.isConnected) return void (drag = null);
    slide(0);
    const { plots, x, pans } = drag, { from, to, pxPerHour } = axis(plots), hour = hourAt(plots, x);
    drag = null;
    if (Math.abs(event.clientX - x) > 4) {
      if (pans) move(plots, 1, (x - event.clientX) / pxPerHour / (to - from));
    } else if (from <= hour && hour <= to) {
      document.dispatchEvent(new CustomEvent("charts:hour", { detail: hour }));
    }
  });

  // Labels keep their size if the pictures are drawn as wide as they are shown. The cookie tells later pages too.
  function fit() {
    const svg = document.querySelector(".charts svg[data-from-h]");
    const width = svg && Math.max(700, Math.min(2000, Math.round(svg.getBoundingClientRect().width)));
    if (!svg || Math.abs(width / svg.viewBox.baseVal.width - 1) < 0.1) return;
    document.cookie = `chart_px=${width}; path=/; max-age=31536000; samesite=lax`;
    show();
  }
  let resizing;
  addEventListener("resize", () => { clearTimeout(resizing); resizing = setTimeout(fit, 200); });
  addEventListener("load", fit);

  return { axis, hourAt, show };
})();
