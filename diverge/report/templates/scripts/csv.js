// Saves a chart's table as CSV.
(() => {
  function cell(value) {
    if (typeof value !== "string") return value ?? "";
    // A spreadsheet would run text that starts like a formula.
    const text = /^(\s*[=+\-@]|[\t\r\n])/.test(value) ? `'${value}` : value;
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  /** Adds what a row needs to be understood away from its page. */
  function labelled(row, name, about) {
    if (!about) return row;
    const use = "lane" in row && name !== "health" ? { lane_use: about.lane_uses[row.lane] } : {};
    return { site_id: about.site_id, ...row, ...use, simulated: about.simulated };
  }

  async function save(button) {
    const tables = await Tables.of(button);
    const name = button.dataset.save;
    const rows = Tables.rows(tables[name]).map((row) => labelled(row, name, tables.about));
    const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((line) => line.map(cell).join(","));
    const link = document.createElement("a");
    // Excel needs the byte-order mark to read UTF-8.
    link.href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
    link.download = `${(tables.about?.site_id ?? "diverge").replace(/[^\p{L}\p{N}-]+/gu, "_")}-${name}.csv`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  document.addEventListener("click", ({ target }) => target.dataset.save && save(target));
})();
