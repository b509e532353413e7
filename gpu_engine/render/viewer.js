"use strict";
// Pan, zoom and details for one picture. Names only ever enter the page as text.

function element(tag, text, onclick) {
  const made = document.createElement(tag);
  if (text !== undefined) made.textContent = text;
  if (onclick) Object.assign(made, { onclick, type: "button" });
  return made;
}

class Viewer {
  // `more(names, panel)` may add to the details of a node or an edge.
  constructor(root, more = () => {}) {
    Object.assign(this, { root, more, details: element("section"), zoom: element("div") });
    Object.assign(this.details, { className: "details", hidden: true, ariaLabel: "Details", ariaLive: "polite" });
    this.zoom.className = "zoom";
    this.zoom.append(
      Object.assign(element("button", "+", () => this.scale(1 / 1.3)), { ariaLabel: "Zoom in" }),
      Object.assign(element("button", "−", () => this.scale(1.3)), { ariaLabel: "Zoom out" }),
      element("button", "Fit", () => this.fit()),
    );
    root.append(this.details, this.zoom);
    root.onkeydown = (event) => this.press(event);
    new ResizeObserver(() => this.fit()).observe(root);
  }

  // Take up the picture that is in the root now.
  adopt() {
    const svg = (this.svg = this.root.querySelector("svg"));
    this.details.hidden = true;
    this.zoom.hidden = !svg;
    if (!svg) return;
    svg.tabIndex = 0;
    for (const item of svg.querySelectorAll(".node, .edge")) {
      // Edges come first in the picture but are many, so Tab goes to nodes, and E on to an edge.
      item.tabIndex = item.matches(".node") ? 0 : -1;
      item.setAttribute("role", "button");
    }
    let last = null;
    let travelled = 0;
    svg.onpointerdown = (event) => ([last, travelled] = [event, 0]);
    svg.onpointerup = svg.onpointerleave = () => (last = null);
    svg.onpointermove = (event) => {
      if (!last) return;
      const [across, down] = [last.clientX - event.clientX, last.clientY - event.clientY];
      travelled += Math.hypot(across, down);
      last = event;
      this.pan(across, down);
    };
    svg.onclick = (event) => travelled < 5 && this.choose(event.target.closest("[data-about]"));
    svg.onwheel = (event) => {
      event.preventDefault();
      const point = new DOMPoint(event.clientX, event.clientY);
      this.scale(1.15 ** Math.sign(event.deltaY), point.matrixTransform(svg.getScreenCTM().inverse()));
    };
    this.fit();
  }

  view(x, y, width, height) {
    this.svg.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
  }

  fit() {
    if (!this.svg || !this.root.clientWidth) return;
    const [width, height] = ["width", "height"].map((name) => +this.svg.getAttribute(name));
    const { clientWidth, clientHeight } = this.root;
    const unit = Math.max(width / clientWidth, height / clientHeight, 0.75);
    this.view((width - unit * clientWidth) / 2, 0, unit * clientWidth, unit * clientHeight);
  }

  pan(across, down) {
    const { x, y, width, height } = this.svg.viewBox.baseVal;
    const unit = width / this.root.clientWidth;
    this.view(x + across * unit, y + down * unit, width, height);
  }

  scale(factor, fixed) {
    const { x, y, width, height } = this.svg.viewBox.baseVal;
    const at = fixed ?? { x: x + width / 2, y: y + height / 2 };
    if (width * factor < 40 || width * factor > 1e6) return;
    this.view(at.x - (at.x - x) * factor, at.y - (at.y - y) * factor, width * factor, height * factor);
  }

  press(event) {
    if (!this.svg || event.ctrlKey || event.metaKey || event.altKey) return;
    const item = event.target.closest("[data-about]");
    const actions = {
      ArrowLeft: () => this.pan(-40, 0),
      ArrowRight: () => this.pan(40, 0),
      ArrowUp: () => this.pan(0, -40),
      ArrowDown: () => this.pan(0, 40),
      "+": () => this.scale(1 / 1.3),
      "-": () => this.scale(1.3),
      0: () => this.fit(),
      e: () => this.nextEdge(item),
      Escape: () => this.choose(null),
      ...(item && { Enter: () => this.choose(item), " ": () => this.choose(item) }),
    };
    if (!actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
  }

  // Go round the edges of the node that last had the focus.
  nextEdge(item) {
    const names = (each) => JSON.parse(each.dataset.about).names;
    if (item?.matches(".node")) [this.anchor] = names(item);
    const edges = [...this.svg.querySelectorAll(".edge")].filter((x) => names(x).includes(this.anchor));
    const next = edges[(edges.indexOf(item) + 1) % edges.length];
    next?.focus();
    if (next) this.choose(next);
  }

  choose(item) {
    this.svg.querySelector(".chosen")?.classList.remove("chosen");
    item?.classList.add("chosen");
    this.details.hidden = !item;
    if (item) this.describe(JSON.parse(item.dataset.about));
  }

  describe({ names, facts = {} }) {
    const panel = element("div");
    panel.append(element("h2", names.join(" – ")), element("dl"));
    Viewer.list(panel, facts);
    this.details.replaceChildren(panel);
    this.more(names, panel);
  }

  static list(panel, facts) {
    for (const [name, value] of Object.entries(facts)) {
      panel.querySelector("dl").append(element("dt", name), element("dd", value));
    }
  }
}
