"use strict";
const FEW_DEVICES = 3;
const filter = document.getElementById("filter");
const lists = [...document.querySelectorAll("#filter select")];
const rows = [...document.querySelectorAll("#device-table tbody tr")];
const sections = [...document.querySelectorAll("details.device")];
const byName = new Intl.Collator("en", { numeric: true }).compare;

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const each of heading.parentNode.cells) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const order = (first, second) => {
    if (!heading.classList.contains("number")) return sign * byName(text(first), text(second));
    const a = parseFloat(text(first)), b = parseFloat(text(second));
    // A missing value goes last either way, so that the worst device can come first.
    return isNaN(a) - isNaN(b) || sign * (a - b) || 0;
  };
  body.append(...[...body.rows].sort(order));
}

function applyFilter() {
  for (const each of [...rows, ...sections]) {
    each.hidden = lists.some((list) => list.value && list.value !== each.dataset[list.name]);
  }
  const shown = rows.filter((row) => !row.hidden).length;
  filter.elements.count.value = shown ? `${shown} of ${rows.length} devices` : "No device matches";
  return shown;
}

function showAll() {
  for (const list of lists) list.value = "";
  applyFilter();
}

function setOpen(open) {
  for (const each of sections) if (!each.hidden) each.open = open;
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  const section = target?.closest("details.device");
  if (!section) return;
  if (section.hidden) showAll();
  section.open = true;
  target.scrollIntoView();
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  const button = document.createElement("button");
  button.title = "Sort by this column";
  button.append(...heading.childNodes);
  heading.append(button);
  heading.addEventListener("click", () => sortBy(heading));
}

if (filter) {
  for (const list of lists) {
    const values = [...new Set(rows.map((row) => row.dataset[list.name]))].sort((a, b) => a - b);
    list.append(...values.map((value) => new Option(value)));
    list.parentNode.hidden = values.length < 2;
  }
  filter.addEventListener("change", () => {
    if (applyFilter() <= FEW_DEVICES) setOpen(true);
  });
  filter.elements.all.addEventListener("click", showAll);
  filter.elements.unfold.addEventListener("click", () => setOpen(true));
  filter.elements.fold.addEventListener("click", () => setOpen(false));
  applyFilter();
  filter.hidden = false;
}

// A second click on the same link changes no hash, so clicks are handled too.
document.addEventListener("click", (event) => reveal(event.target.closest("a")?.hash ?? ""));
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);
