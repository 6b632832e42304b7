// Comforts for the forms of rows: more rows, moving one, marks on what was changed, and a question before that is lost.
const form = document.querySelector("form.rows");
const body = form?.querySelector("table.cells tbody");
const isChanged = (cell) => cell.value.trim() !== cell.dataset.was;
const mark = () => form.querySelectorAll("[data-was]").forEach((cell) => cell.classList.toggle("changed", isChanged(cell)));

function offerMoreRows(button) {
  const blank = body.lastElementChild.cloneNode(true);
  button.hidden = false;
  button.addEventListener("click", () => {
    const row = blank.cloneNode(true), number = body.querySelectorAll(".tools").length;
    for (const field of row.querySelectorAll("[name]")) {
      field.name = field.name.replace(/^r\d+/, `r${number}`);
      if (field.ariaLabel) field.ariaLabel = field.ariaLabel.replace(/\d+$/, number + 1);
    }
    body.append(row);
    row.querySelector("[data-was]").focus();
  });
}

// Two neighbours swap their places and their numbers.
function offerMoves(order) {
  const rows = () => [...body.querySelectorAll("tr:not(.new, .row-fault)")];
  const place = (row) => row.querySelector(`[name$=".${order}"]`);
  for (const row of rows()) {
    for (const [step, sign, word] of [[-1, "↑", "up"], [1, "↓", "down"]]) {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent: sign });
      button.ariaLabel = `Move ${row.querySelector('[name$=".batch"]').value} ${word}`;
      button.addEventListener("click", () => {
        const all = rows(), other = all[all.indexOf(row) + step];
        if (!other) return;
        if (all.some((one) => !place(one).value)) all.forEach((one, n) => (place(one).value = n + 1));
        [place(row).value, place(other).value] = [place(other).value, place(row).value];
        if (step < 0) row.after(other);
        else row.before(other);
        mark();
      });
      row.querySelector(".tools").append(button);
    }
  }
}

if (form?.querySelector(".saving")) {
  let isSent = false;
  const more = document.getElementById("add-row"), order = form.querySelector("[data-order]")?.dataset.order;
  if (more) offerMoreRows(more);
  if (order) offerMoves(order);
  mark();
  form.addEventListener("input", mark);
  form.addEventListener("submit", () => (isSent = true));
  form.querySelector('[aria-invalid="true"]')?.focus();
  addEventListener("beforeunload", (event) => {
    if (!isSent && form.querySelector('.changed, [name$=".delete"]:checked')) event.preventDefault();
  });
}

// A preview follows the choice between merging and replacing at once.
for (const choice of document.querySelectorAll('[name="mode"]')) {
  choice.addEventListener("change", () => choice.form.requestSubmit(document.getElementById("preview")));
}
