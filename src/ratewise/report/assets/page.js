"use strict";
(() => {
  const charts = [...document.querySelectorAll("[data-chart]")];
  const config = { displayModeBar: false, showTips: false };
  let printing = false;

  // Paper is laid out after the last chance to draw, so its sizes are fixed here and in the style sheet.
  const size = (chart) =>
    printing
      ? { width: chart.closest(".figures > :not(.wide)") ? 330 : 680, height: 260 }
      : { width: chart.clientWidth, height: chart.clientHeight };

  const draw = (chart) => {
    const { data, layout } = JSON.parse(chart.dataset.chart);
    if (printing) {
      layout.font.size = 10;
      layout.legend.font = { size: 9 };
    }
    return Plotly.react(chart, data, { ...layout, ...size(chart) }, config);
  };

  const watcher = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (!printing && target.clientWidth && target.clientWidth !== target.layout.width) draw(target);
    }
  });

  for (const [event, state] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      printing = state;
      charts.forEach(draw);
    });
  }

  Promise.all(charts.map(draw)).then(() => {
    charts.forEach((chart) => watcher.observe(chart));
    document.documentElement.dataset.drawn = "true";
  });
})();
