// Choosing a time in the past. The slider and the field are both drawn from the one time in the store.
import { h } from "../dom.js";
import { changed, now } from "../store.js";
import { toast } from "../toast.js";
import { localStamp } from "../words.js";
import { PERIODS } from "./state.js";
/** @import { TwinState } from "./state.js" */

const STEPS = 1000;
/** A year below this is one that is still being typed. */
const FIRST_YEAR = 1971;

/** @param {TwinState} state */
export function timeBar(state) {
  const [start, end] = state.span, at = state.past && Date.parse(state.past.at);
  const slide = ({ target }) => {
    const isLast = target.valueAsNumber === STEPS && end >= (state.past?.spanEnd ?? end);
    if (isLast) state.past = undefined;
    else state.goTo(endOfSecond(start + (target.valueAsNumber / STEPS) * (end - start)), end);
    changed();
  };
  const type = ({ target }) => {
    const time = new Date(target.value);
    if (!(time.getFullYear() >= FIRST_YEAR)) return;
    if (time.getTime() > now()) return toast(`That time is still to come. The service's clock says ${localStamp(now()).slice(0, 19)}.`);
    state.goTo(endOfSecond(time.getTime()));
    changed();
  };
  const choosePeriod = ({ target }) => {
    state.chosenPeriodS = Number(target.value);
    if (state.past) state.past.spanEnd = now();
    changed();
  };
  const stamp = at ? localStamp(at).slice(0, 19) : "";
  return [
    h("select", { "aria-label": "Period", onchange: choosePeriod },
      PERIODS.map(([label, value]) => h("option", { value, selected: value === state.periodS }, label))),
    h("input", { type: "range", min: 0, max: STEPS, value: at ? Math.min(STEPS - 1, Math.round((STEPS * (at - start)) / (end - start))) : STEPS, "aria-label": "Time", "aria-valuetext": stamp || "now", oninput: slide }),
    h("input", { type: "datetime-local", step: 1, value: stamp.replace(" ", "T"), "aria-label": "Show this time", onchange: type }),
  ];
}

/** Times are shown to the second, so a chosen second takes in all that the log lists under it. */
function endOfSecond(time) {
  const last = Math.floor(time / 1000) * 1000 + 999;
  return last < now() ? new Date(last).toISOString().replace("Z", "999999Z") : new Date(now()).toISOString();
}
