// Tells of the gravest trouble wherever the operator is: at the top of the window, in the tab's
// title, and by a sound.

import { byId, linkTo, remembered, setClass, setShown, setText } from "./dom.js";
import { STATUS } from "./text.js";

const TROUBLE = ["critical", "lost", "warning"];
const BEEPS = { critical: [880, 4], lost: [440, 4], warning: [660, 1] }; // the pitch in Hz, and how many
const REPEAT_MS = 15000; // of the sound, while an aircraft in the air has a critical alarm

let audio = null;
let known = new Set();
let sounded_ms = -Infinity;

// An aircraft's alarm for the banner. A silent one on the ground has none, and one in the air keeps
// its last.
function troubleOf({ name, status, isLive, may_be_flying, alarms, advice }) {
  if (!isLive && !may_be_flying) return null;
  const level = status === "lost" ? "lost" : alarms[0]?.level;
  if (!level) return null;
  const what = [level === "lost" ? "no longer heard" : "", alarms[0] ? alarms[0].text + (isLive ? "" : " (last known)") : ""];
  const text = `${name}: ${what.filter(Boolean).join("; ")}${isLive && advice ? `. ${advice}.` : ""}`;
  const keys = [level, ...alarms.map(({ code }) => code)].map((key) => `${name}/${key}`);
  return { name, level, text, keys, isUrgent: isLive && may_be_flying && level === "critical" };
}

// `rows` are the gravest first. Nothing that the operator has already heard sounds as new again.
export function callAttention(rows, title, isCutOff) {
  const troubles = rows.map(troubleOf).filter(Boolean);
  const isNew = ({ keys }) => keys.some((key) => !known.has(key));
  const first = troubles.find(({ isUrgent }) => isUrgent) ?? troubles[0];
  const strip = byId("alert");
  setShown(strip, Boolean(first));
  if (first) {
    const others = troubles.length > 1 ? ` (and ${troubles.length - 1} more aircraft)` : "";
    setClass(strip, first.level);
    setText(strip, `${STATUS[first.level]} ${first.text}${others}`);
    linkTo(strip, others ? {} : { aircraft: first.name });
  }
  const lead = [isCutOff ? "? NO LINK" : "", first ? `${STATUS[first.level]} ${first.text}` : ""];
  const wanted = [...lead, title].filter(Boolean).join(" · ");
  if (document.title !== wanted) document.title = wanted;

  const news = TROUBLE.find((level) => troubles.some((each) => each.level === level && isNew(each)));
  const isDeaf = isCutOff && rows.some((row) => row.may_be_flying);
  if (news) beep(news);
  else if (isDeaf && !known.has("cut off")) beep("lost");
  else if (first?.isUrgent && performance.now() - sounded_ms > REPEAT_MS) beep("critical");
  known = new Set([...troubles.flatMap(({ keys }) => keys), isDeaf ? "cut off" : ""]);
}

function beep(level) {
  if (audio?.state !== "running") return;
  sounded_ms = performance.now();
  const [frequency, count] = BEEPS[level];
  for (let index = 0; index < count; index++) {
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(audio.destination);
    tone.start(audio.currentTime + 0.25 * index);
    tone.stop(audio.currentTime + 0.25 * index + 0.15);
  }
}

// The button says "on" only while the browser really lets the page sound.
function showSound() {
  const isOn = audio?.state === "running";
  setText(byId("sound"), isOn ? "Sound on" : "Sound off");
  byId("sound").setAttribute("aria-pressed", isOn);
}

async function setSound(isOn) {
  remembered("sound", isOn ? "on" : "");
  audio ??= Object.assign(new AudioContext(), { onstatechange: showSound });
  await (isOn ? audio.resume() : audio.suspend());
  showSound();
}

byId("sound").onclick = async (event) => {
  event.stopPropagation();
  await setSound(byId("sound").getAttribute("aria-pressed") !== "true");
  beep("warning");
};
// After a reload, a browser allows sound only from the first touch on.
addEventListener("click", () => remembered("sound") && setSound(true), { once: true });
