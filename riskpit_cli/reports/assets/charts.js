// Draws the figures that the page holds as JSON, and works the menus that choose among panes.
"use strict";

const NUMBERS = { exponentformat: "none", separatethousands: true };
const AXIS = { ...NUMBERS, automargin: true, gridcolor: "#e8ebee", zerolinecolor: "#9aa5b1", title: { standoff: 10, font: { size: 14 } } };
const TEMPLATE = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1f2933" },
    margin: { l: 60, r: 20, t: 30, b: 45 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};

function plot(element, data, layout, buttons = ["zoom2d", "pan2d", "resetScale2d"]) {
  const config = { responsive: true, displaylogo: false, modeBarButtons: [[...buttons, "toImage"]] };
  return Plotly.react(element, data, { template: TEMPLATE, ...layout }, config);
}

// A chart takes its width from the page, so it is drawn only once it shows.
function drawCharts(within) {
  for (const figure of within.querySelectorAll("figure")) {
    if (figure.closest("[hidden]")) continue;
    const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
    plot(figure.querySelector(".chart"), data, layout);
  }
}

for (const group of document.querySelectorAll(".panes")) {
  const menu = group.querySelector("select");
  menu.addEventListener("change", () => {
    group.querySelectorAll(".pane").forEach((pane, index) => (pane.hidden = index !== menu.selectedIndex));
    drawCharts(group);
  });
}
drawCharts(document);

// Paper gets one width, whatever the window's, and the charts must be drawn for it before the browser takes its copy.
// Folded tables are opened for it.
for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    document.body.classList.toggle("printing", printing);
    for (const folded of document.querySelectorAll(printing ? "details:not([open])" : "details.unfolded")) {
      folded.open = folded.classList.toggle("unfolded", printing);
    }
    for (const chart of document.querySelectorAll(".js-plotly-plot:is(.chart, .view)")) {
      if (chart.clientWidth) Plotly.relayout(chart, { width: printing ? chart.clientWidth : null });
    }
  });
}
