// The look that all charts share.

const PALETTE = ["#2563eb", "#ea7c12", "#15935a", "#8b5cf6", "#0e9db5", "#db5a9b", "#a16207", "#84b616", "#1e3a8a", "#eab308"];

export const AXIS = { gridcolor: "#eef1f6", zeroline: false, fixedrange: true, automargin: true };

// Plotly reads some HTML in its labels.
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A node has one colour in every picture of a series.
export function colours(state) {
  const found = new Map(Object.keys(state.nodes).map((name, index) => [name, PALETTE[index % PALETTE.length]]));
  return (name) => found.get(name) ?? "#a9b4c7";
}

// A panel changes size with the window, and also when a neighbour appears, which Plotly does not notice by itself.
const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.offsetParent) Plotly.Plots.resize(target);
});

export function plot(panel, traces, layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#5f6b7d" };
  Plotly.react(panel, traces, { font, ...layout }, { displayModeBar: false });
  sizes.observe(panel);
}
