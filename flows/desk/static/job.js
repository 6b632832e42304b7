// Keeps the parts marked data-live up to date, and loads the page again once the job is over.
"use strict";

async function poll() {
  let wait = 300;
  try {
    const answer = await fetch(`${location.pathname}?poll`);
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (!fresh.querySelector("[data-live]")) return location.reload();
    for (const part of document.querySelectorAll("[data-live]")) {
      const now = fresh.getElementById(part.id);
      if (now.innerHTML !== part.innerHTML) part.replaceChildren(...now.childNodes);
    }
  } catch {
    document.getElementById("stage").textContent = "The desk does not answer. If it has ended, so has this work.";
    wait = 2000;
  }
  setTimeout(poll, wait);
}

setTimeout(poll, 150);
