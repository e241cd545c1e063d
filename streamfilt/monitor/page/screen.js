// The canvas, and the names and notes around it.

import { byId, element, setText } from "./dom.js";
import { PAGE_LANES } from "./view.js";
import { whole, words } from "./words.js";

const COLOURS = "panel raised line soft faint ink trace spike lines missing suspect alarm".split(" ");

export class Screen {
  canvas = byId("screen").querySelector("canvas");
  #style = null;

  // Its size, and what the style sheets say of it.
  get measures() {
    this.#style ??= styleOf(this.canvas);
    return { width: this.canvas.clientWidth, height: this.canvas.clientHeight, ...this.#style };
  }

  // After a change of size or theme.
  forgetStyle() {
    this.#style = null;
  }

  // Gives what a picture draws with.
  clear() {
    const { measures } = this;
    this.canvas.width = Math.round(measures.width * devicePixelRatio);
    this.canvas.height = Math.round(measures.height * devicePixelRatio);
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = measures.font;
    return { pen, ...measures };
  }

  // `absence` says why the picture is empty.
  describe({ node, page, facts, picture }, lane, absence) {
    const isEmpty = picture.isEmpty;
    setText(byId("viewed"), node.name);
    setText(
      byId("stream"),
      (facts?.stream ?? "") + (facts?.paired ? ` · received from ${node.received}` : ""),
    );
    setText(byId("empty"), absence);
    setText(byId("cursor"), isEmpty ? "" : picture.reading);
    setText(byId("thinning"), isEmpty ? "" : picture.thinning);
    this.canvas.ariaLabel = isEmpty ? "" : picture.caption;
    this.canvas.dataset.shows = node.kind;
    byId("empty").hidden = !isEmpty;
    byId("fit").hidden = node.kind === "lines" || node.received === node.shown;
    byId("fit").ariaPressed = !!picture.fitsCleaned;
    for (const key of document.querySelectorAll("[data-kind]")) key.hidden = key.dataset.kind !== node.kind;
    showChannels(facts?.channels ? facts : { channels: [] }, lane - page * PAGE_LANES);
    if (facts?.channels || !page) showPaging(facts?.lanes ?? 0, page);
  }
}

function showChannels({ channels, units, noise, assumed }, chosen) {
  const list = byId("channels");
  while (list.children.length > channels.length) list.lastChild.remove();
  while (list.children.length < channels.length) {
    list.append(
      element("li", {}, element("span", { className: "name" }), element("span", { className: "soft" })),
    );
  }
  channels.forEach((name, index) => {
    const facts = [
      units[index],
      assumed[index] !== "level" && assumed[index],
      noise[index] != null && `σ ${words(noise[index])}`,
    ];
    setText(list.children[index].firstChild, name);
    setText(list.children[index].lastChild, facts.filter(Boolean).join(" · "));
    list.children[index].ariaCurrent = index === chosen && channels.length > 1;
  });
}

// A button that was disabled would lose the focus.
function showPaging(lanes, page) {
  const [first, stop] = [page * PAGE_LANES, Math.min(lanes, (page + 1) * PAGE_LANES)];
  byId("paging").hidden = !page && stop === lanes;
  byId("previous").ariaDisabled = !page;
  byId("next").ariaDisabled = stop === lanes;
  setText(byId("page"), `${first + 1}–${stop} of ${whole(lanes)}`);
}

// A canvas cannot read the style sheets by itself.
function styleOf(canvas) {
  const style = getComputedStyle(canvas);
  const colours = COLOURS.map((name) => {
    canvas.style.color = `var(--${name})`;
    return [name, style.color];
  });
  return {
    colours: Object.fromEntries(colours),
    font: `10.5px ${style.getPropertyValue("--mono")}`,
    axis: parseFloat(style.getPropertyValue("--axis")),
    heading: parseFloat(style.getPropertyValue("--heading")),
  };
}
