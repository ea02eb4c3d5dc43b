// Narrows the ranking by the tiles and the search box, and folds a long one.
(() => {
  const rows = [...document.querySelectorAll(".ranking tbody tr")];
  const tiles = [...document.querySelectorAll(".tiles button")];
  const search = document.querySelector(".ranking input");
  const showAll = document.querySelector(".show-all");
  // On a phone the news comes after the ranking, and must stay within reach.
  let limit = matchMedia("(max-width: 700px)").matches ? 5 : 25;
  let mark = "";

  function update() {
    const words = (search?.value ?? "").toLowerCase().split(/\s+/);
    let found = 0;
    for (const row of rows) {
      const text = row.dataset.words.toLowerCase();
      row.hidden = !(row.dataset.marks.includes(mark) && words.every((word) => text.includes(word)));
      row.classList.toggle("folded", !row.hidden && ++found > limit);
    }
    tiles.forEach((tile) => tile.setAttribute("aria-pressed", tile.dataset.mark === mark));
    document.querySelector(".none-found").hidden = found > 0;
    showAll.hidden = found <= limit;
    showAll.textContent = `Show all ${found} sites`;
  }

  for (const tile of tiles) {
    tile.addEventListener("click", () => {
      mark = tile.dataset.mark;
      update();
    });
  }
  showAll.addEventListener("click", () => {
    limit = Infinity;
    update();
  });
  search?.addEventListener("input", update);
  update();
})();
