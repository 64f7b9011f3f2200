// Numbers sort by value and before words; empty cells stay last in both directions.
function compare(a, b, direction, asText) {
  if (!a || !b) return !a - !b;
  const [x, y] = [a, b].map((text) => (asText ? NaN : parseFloat(text.replaceAll(",", ""))));
  if (isNaN(x) !== isNaN(y)) return isNaN(x) - isNaN(y);
  return direction * (isNaN(x) ? a.localeCompare(b, "en", { numeric: true }) : x - y);
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const text = (row) => row.cells[heading.cellIndex].textContent;
    const asText = heading.textContent === "model";
    body.append(...[...body.rows].sort((a, b) => compare(text(a), text(b), direction, asText)));
  });
}

// Every word must occur in the row. A whole number means the train size, or 200 would find 0.200 and 1200.
const filter = document.querySelector("input[type=search]");
filter.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  for (const table of document.querySelectorAll("#leaderboards table")) {
    const size = [...table.tHead.rows[0].cells].findIndex((cell) => cell.textContent === "train size");
    for (const row of table.tBodies[0].rows) {
      const texts = [...row.cells].map((cell) => cell.textContent.toLowerCase());
      const isSize = (word) => size >= 0 && /^\d+$/.test(word);
      const found = (word) => (isSize(word) ? texts[size] === word : texts.some((text) => text.includes(word)));
      row.hidden = !words.every(found);
    }
  }
});
