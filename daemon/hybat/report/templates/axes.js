// Ticks and figures for an axis. One with `seconds` holds times, of so many seconds a unit.

const CLOCK_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200];

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function clock(seconds, decimals = 0) {
  const rounded = Number(Math.abs(seconds).toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  const sign = seconds < 0 && rounded ? "−" : "";
  return `${sign}${hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes}:${rest}`;
}

// At most `count` ticks from `low` to `high`, as [value, text].
function ticksOf(axis, [low, high], count) {
  const least = (high - low) / count;
  let step = axis.isCount ? roundStep(Math.max(least, 1)) : roundStep(least);
  if (axis.seconds) {
    const leastS = least * axis.seconds;
    step = (CLOCK_STEPS_S.find((each) => each >= leastS) ?? 3600 * roundStep(leastS / 3600)) / axis.seconds;
  }
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(step * (axis.seconds ?? 1)) + 1e-9), 0), 8);
  const ticks = [];
  for (let index = 0, first = Math.ceil(low / step); index <= count; index++) {
    const value = (first + index) * step;
    if (value > high) break;
    ticks.push([value, axis.seconds ? clock(value * axis.seconds, decimals) : value.toFixed(decimals).replace("-", "−")]);
  }
  return ticks;
}

// A value as a tip shows it, with its unit.
function withUnit(axis, value) {
  if (axis.seconds) return clock(value * axis.seconds);
  const figure = String(Number(value.toPrecision(4))).replace("-", "−");
  return axis.isCount ? `${axis.label} ${figure}` : `${figure} ${axis.unit}`;
}

// The range of some values, with a margin of this share of it. It is never empty.
function rangeOf(values, margin) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const spare = high > low ? margin * (high - low) : Math.abs(low) / 20 || 1;
  return [low - spare, high + spare];
}
