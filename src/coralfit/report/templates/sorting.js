const table = document.querySelector("table.sortable"), body = table.tBodies[1];
const headings = [...table.tHead.rows[0].cells];
headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const before = heading.getAttribute("aria-sort");
  const rising = before ? before === "descending" : column === 0;
  headings.forEach(other => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const sign = rising ? 1 : -1, rows = [...body.rows];
  rows.sort((first, second) => {
    const [a, b] = [first, second].map(row => row.cells[column]);
    if (column === 0) return sign * a.textContent.localeCompare(b.textContent, "en", {numeric: true});
    const [x, y] = [a, b].map(cell => Number(cell.dataset.value));
    // A blank goes last, whichever way the rest are sorted.
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y);
  });
  body.append(...rows);
}));
