// The linefill follows its slider, and a click on the charts.
"use strict";

(() => {
  const slider = document.getElementById("linefill-hour");
  if (!slider) return;
  let timer;
  const show = (hour) => offtakeCharts.show({ hour, at: "" });
  slider.hidden = false;
  slider.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => show(slider.value), 60);
  });
  document.addEventListener("charts:hour", ({ detail }) => {
    slider.value = detail; // which rounds it to the slider's step
    show(slider.value);
  });
})();
