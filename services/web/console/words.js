// The formatting of numbers and times.

export function formatNumber(value) {
  if (value == null) return "not known";
  if (value > 0.9 && value < 1) {
    // Never rounded up to 1: the digits that matter are those of the risk.
    return value.toFixed(Math.min(15, 2 - Math.floor(Math.log10(1 - value))));
  }
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value !== 0 && Math.abs(value) < 1e-5 ? value.toExponential(1) : value.toLocaleString("en-US", digits);
}

export const amount = (value, unit) => (value == null ? formatNumber(value) : `${formatNumber(value)} ${unit ?? ""}`.trim());
export const percent = (share) => `${(100 * share).toLocaleString("en-US", { maximumSignificantDigits: 3 })} %`;
export const counted = (count, noun) => `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

// Format a time in the viewer's zone, as "2026-03-01 10:15:00.000".
export function localStamp(time) {
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 23).replace("T", " ");
}

// Format a time, with the date only if it is not today.
export function when(time) {
  const stamp = localStamp(time).slice(0, 19);
  return stamp.startsWith(localStamp(Date.now()).slice(0, 10)) ? stamp.slice(11) : stamp;
}

export function eventText(event) {
  if (event.quality === "bad") return "bad quality";
  return event.state ?? `${event.quantity} ${formatNumber(event.value)}`;
}

export function some(names, limit = 8) {
  return names.slice(0, limit).join(", ") + (names.length > limit ? ` and ${names.length - limit} more` : "");
}
