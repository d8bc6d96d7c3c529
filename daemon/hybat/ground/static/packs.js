// The logbook's packs: their list, one pack's record, and choosing one for an aircraft.

import { byId, remembered, setChildren, setClass, setLinkedTable, setShown, setTable, setText } from "./dom.js";
import { post } from "./link.js";
import { showTrend } from "./plots.js";
import { UNKNOWN, percent } from "./text.js";

const SIGNS = { good: "✔", info: "?", warning: "▲", critical: "✖" };

const verdictOf = (pack) => `${SIGNS[pack.colour]} ${pack.verdict}`;

export function showPacks({ packs }) {
  const row = (pack) => [
    { pack: pack.name },
    `pack-${pack.colour}`,
    pack.name,
    verdictOf(pack),
    pack.where,
    pack.label,
    pack.health == null ? UNKNOWN : percent(pack.health),
    pack.resistance ?? UNKNOWN,
    String(pack.flight_count),
  ];
  setLinkedTable(byId("pack-list"), packs.map(row));
}

export function showPack(pack) {
  setClass(byId("pack-verdict"), `banner ${{ good: "go" }[pack.colour] ?? pack.colour}`);
  setText(byId("pack-verdict"), verdictOf(pack));
  setTable(byId("pack-record"), [["Where", pack.where], ...pack.record].map((row) => ["", ...row]));
  showTrend(byId("trend"), pack.trend);
  setChildren(byId("pack-flights").tHead.rows[0], "th", pack.header, setText);
  setTable(byId("pack-flights"), pack.flights.map((row) => ["", ...row]));
}

// Each pack keeps its own option, so that one which arrives late cannot change what is being clicked.
function setOptions(select, packs) {
  for (const option of [...select.options]) if (!packs.includes(option.value)) option.remove();
  const chosen = select.value;
  packs.forEach((pack, index) => {
    const option = [...select.options].find(({ value }) => value === pack) ?? new Option(pack || "Choose a pack", pack);
    if (select.options[index] !== option) select.add(option, index);
  });
  if (select.value !== chosen) select.value = chosen;
}

// The aircraft itself refuses while it is armed.
export function showChooser({ name, isLive, place }, choices) {
  const [select, answer] = [byId("pack-choice"), byId("pack-answer")];
  setShown(byId("chooser"), Boolean(choices?.length && remembered("key")) && place !== "air");
  if (answer.dataset.aircraft !== name) [answer.dataset.aircraft, answer.textContent, select.value] = [name, "", ""];
  setOptions(select, ["", ...(choices ?? [])]);
  byId("use-pack").disabled = !isLive || !select.value;
}

byId("use-pack").onclick = async () => {
  const answer = byId("pack-answer");
  const { aircraft } = answer.dataset;
  setText(answer, "Asking the aircraft…");
  const words = await post("use-pack", { aircraft, pack: byId("pack-choice").value, key: remembered("key") });
  if (answer.dataset.aircraft === aircraft) setText(answer, words);
};
