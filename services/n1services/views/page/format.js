// Numbers and times as an operator reads them.

function digits(probability) {
  const percent = 100 * probability;
  return percent >= 9.95 ? percent.toFixed(0) : String(Number(percent.toPrecision(2)));
}

export function chance(probability) {
  if (probability == null) return "";
  return probability && probability < 1e-5 ? probability.toExponential(1) : `${digits(probability)} %`;
}

export const bare = (probability) => (probability < 1e-3 ? "<.1" : digits(probability));

// Standard errors in the half-width of the 95 % interval, which is what every ± and error bar shows.
export const Z_95 = 1.96;

// That half-width, in the unit of `chance`.
export function margin(probability, stdError) {
  if (!probability || !stdError) return "";
  const half = Z_95 * stdError;
  return `±${probability < 1e-5 ? half.toExponential(0) : Number((100 * half).toPrecision(half < 0.1 ? 1 : 2))}`;
}

export function span(seconds) {
  if (seconds == null) return "unknown";
  if (seconds < 100) return `${Math.floor(seconds)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const delay = (seconds) => (seconds < 1 ? `${Math.round(1000 * seconds)} ms` : `${seconds.toFixed(1)} s`);

// With the date, unless it is today's.
export function clock(time) {
  const date = new Date(time);
  const day = date.toDateString() === new Date().toDateString() ? "" : `${date.toLocaleDateString("sv")} `;
  return day + date.toLocaleTimeString("en-GB");
}

// An overload is never rounded down to 100 %.
export const share = (loading) => `${Math.max(Math.round(100 * loading), loading > 1 ? 101 : 0)} %`;

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

// Risks are drawn on a square-root scale, which shows both zero and the narrow zones.
export const stretch = (probability) => Math.sqrt(Math.min(Math.max(probability, 0), 1));
