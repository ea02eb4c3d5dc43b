// Draws each site's charts from the numbers beside them. No text from a user's file comes here.
(() => {
  const EXITS = [
    { n: 1, colour: "#0072b2", band: "rgba(0,114,178,0.3)", symbol: "circle" },
    { n: 2, colour: "#d55e00", band: "rgba(213,94,0,0.3)", symbol: "triangle-up" },
  ];
  const axis = (text, more) => ({
    title: { text, standoff: 8 }, gridcolor: "#e8ebee", zeroline: false, automargin: true, ...more,
  });

  // Local times are handled as UTC, so that the reader's own zone cannot shift them.
  function unbrokenRuns(site) {
    const start = Date.parse(site.start + "Z");
    const runs = [];
    site.step.forEach((step, index) => {
      if (step !== site.step[index - 1] + 1) runs.push([]);
      const time = new Date(start + step * site.minutes * 60000).toISOString().slice(0, 16);
      runs.at(-1).push({ index, time });
    });
    return runs;
  }

  function series(site) {
    const runs = unbrokenRuns(site);
    const along = (pick) => runs.flatMap((run) => [...pick(run), null]);
    const times = (run) => run.map((point) => point.time);
    const values = (name) => (run) => run.map((point) => site[name][point.index] / 1000);
    const traces = EXITS.flatMap(({ n, colour, band, symbol }) => [
      {
        name: "90% band", x: along((run) => [...times(run), ...times(run).reverse()]),
        y: along((run) => [...values(`low_${n}`)(run), ...values(`high_${n}`)(run).reverse()]),
        mode: "none", fill: "toself", fillcolor: band, hoverinfo: "skip",
      },
      {
        name: "predicted", x: along(times), y: along(values(`predicted_${n}`)),
        mode: "lines", line: { color: colour, width: 1.2 },
      },
      {
        name: "observed", x: along(times), y: along(values(`observed_${n}`)),
        mode: "markers", marker: { color: "#18202a", size: site.step.length > 300 ? 2.6 : 4.5, symbol },
      },
    ].map((trace) => ({ ...trace, yaxis: `y${n}`, showlegend: n === 1, legendgroup: trace.name })));
    return [traces, {
      xaxis: axis("Local time", { anchor: "y2", type: "date" }),
      yaxis: axis("To exit 1<br>(share of entry)", { domain: [0.53, 1] }),
      yaxis2: axis("To exit 2<br>(share of entry)", { domain: [0, 0.47] }),
    }];
  }

  function split(site) {
    const shares = (name) => site[name].slice(site.before_window).map((value) => value / 1000);
    const points = EXITS.map(({ n, colour, symbol }) => ({
      name: `to exit ${n}`, x: shares("q_1"), y: shares(`observed_${n}`), mode: "markers",
      marker: { color: colour, symbol, size: 4.5, opacity: 0.45 },
    }));
    const curves = site.curves.flatMap((curve, index) => EXITS.map(({ n }) => ({
      name: `${index ? "" : "equilibrium at "}${curve.vph.toLocaleString("en")} veh/h`,
      x: curve.q_1, y: curve[`x_b_${n}`], mode: "lines", showlegend: n === 1, legendgroup: `${index}`,
      line: { color: "#18202a", width: index ? 1 : 2, dash: ["solid", "dot", "dash"][index] },
    })));
    return [[...points, ...curves], {
      xaxis: axis("Split: share of entry bound for exit 1"),
      yaxis: axis("In the bifurcating lane (share of entry)", { rangemode: "tozero" }),
    }];
  }

  function residuals(site) {
    const { days } = site.residuals;
    const sizes = EXITS.flatMap(({ n }) => site.residuals[`vph_${n}`].flat())
      .filter((value) => value !== null).map(Math.abs).sort((a, b) => a - b);
    const reach = Math.max(sizes[Math.floor(0.98 * (sizes.length - 1))], 10);
    const traces = EXITS.map(({ n }) => ({
      type: "heatmap", x: days, y0: 0.5, dy: 1, z: site.residuals[`vph_${n}`], xaxis: `x${n}`,
      coloraxis: "coloraxis", hoverongaps: false, xgap: 1, ygap: 1,
      hovertemplate: "%{x}: %{z:+d} veh/h<extra></extra>",
    }));
    const dayAxis = (n, domain) => axis(`Day (bifurcating lane to exit ${n})`, {
      domain, showgrid: false, tickformat: "%a %d %b", type: "date",
      dtick: 86400000 * (days.length > 7 ? 7 : 1), tick0: days[0],
    });
    return [traces, {
      xaxis: dayAxis(1, [0, 0.48]), xaxis2: dayAxis(2, [0.52, 1]),
      yaxis: axis("Hour of day (local)", { range: [24, 0], dtick: 3, showgrid: false }),
      coloraxis: {
        cmin: -reach, cmax: reach, colorscale: [[0, "#542788"], [0.5, "#f0f0f0"], [1, "#b35806"]],
        colorbar: { title: { text: "Observed − predicted (veh/h)", side: "right" }, thickness: 14 },
      },
    }];
  }

  const waiting = new Set(document.querySelectorAll("[data-chart]"));

  function draw(element) {
    if (!waiting.delete(element)) return;
    const site = JSON.parse(element.closest("section").querySelector("script").textContent);
    const [traces, layout] = { series, split, residuals }[element.dataset.chart](site);
    Plotly.newPlot(element, traces, {
      font: { family: "system-ui, sans-serif", size: 12, color: "#18202a" },
      margin: { l: 60, r: 10, t: 10, b: 45 },
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
      ...layout,
    }, { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] });
  }

  // What is in view comes first, and the rest one at a time, so that fifty sites open at once.
  const observer = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
    { rootMargin: "400px" },
  );
  waiting.forEach((element) => observer.observe(element));
  (function drawNext() {
    const [next] = waiting;
    if (next) {
      draw(next);
      setTimeout(drawNext, 30);
    }
  })();
  addEventListener("beforeprint", () => [...waiting].forEach(draw));
})();
