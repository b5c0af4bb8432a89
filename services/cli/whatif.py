"""The command `reltwin whatif`."""

from collections.abc import Mapping, Sequence
from typing import Any

from engines.analysis.reports import cascade_in
from engines.metrics import UNSERVED
from services.cli.output import print_json, print_notes, print_table
from services.sources.mqtt.whatif_client import ask
from services.support.formatting import format_number
from twin_models import InputError
from twin_models.errors import counted, quoted
from twin_models.times import parse_instant
from twin_models.whatif import parse_whatif
from twin_models.wire.mqtt import BrokerAddress

MAX_NAMED = 12
MAX_METRICS = 25


def run(
    twin: str, changes: Mapping[str, Any], values: Sequence[str], broker: BrokerAddress, as_json: bool
) -> None:
    if not twin or set(twin) & set("/+#"):
        raise InputError(
            f"{quoted(twin)} is not a twin's name; `whatif` asks a running twin, `assess` reads a file"
        )
    request = parse_whatif({**changes, "values": _readings(values)})
    answer = ask(broker, twin, request)
    (print_json if as_json else print_answer)(answer)


def _readings(values: Sequence[str]) -> dict[str, Any]:
    readings: dict[str, Any] = {}
    for text in values:
        name, equals, reading = text.rpartition("=")
        quantity, _, number = reading.rpartition(":")
        if not equals:
            raise InputError(f"--value {quoted(text)}: give ID=NUMBER, or ID=QUANTITY:NUMBER")
        earlier = readings.get(name)
        readings[name] = (
            {**(earlier if isinstance(earlier, dict) else {}), quantity: number} if quantity else number
        )
    return readings


def print_answer(answer: Mapping[str, Any]) -> None:
    """Print the answer to a what-if request."""
    before, after = answer["before"], answer["after"]
    for warning in answer.get("warnings", ()):
        print(f"Warning: {warning}")
    print(f"What if, on a copy of {answer['twin']} after {counted(answer['seq'], 'event')}:\n")
    rows = [
        [name, format_number(before["metrics"].get(name)), format_number(after["metrics"].get(name)), unit]
        for name, unit in (before["units"] | after["units"]).items()
    ]
    changed = [row for row in rows if row[1] != row[2]] if len(rows) > MAX_METRICS else rows
    print_table([["", "now", "then", ""], *changed], "<>><")
    if len(changed) < len(rows):
        print(f"The other {len(rows) - len(changed)} metrics stay as they are.")
    print(f"\nPoints that change: {_some(list(answer['points']))}")
    fired = [f"{alert['rule']} ({alert['severity']})" for alert in answer["alerts"]]
    print(f"Alerts that would fire: {_some(fired)}")
    for cause in cascade_in(after)["causes"].values():
        print(f"In the end, {cause['text']}.")
    units = {name: unit for name, unit in after["units"].items() if name.rpartition(".")[2] == UNSERVED}
    for number, stage in enumerate(answer.get("stages", ()), 1):
        steps = [f"{step['component']} {step['state']}" for step in stage["steps"]]
        print(f"\n{number}. {stage['label']}\n   Steps: {', '.join(steps) or 'none'}")
        print(f"   Unserved: {_amounts(stage['metrics'], units)}")
        print(f"   Off because of it: {_some(stage['points_off'])}")
    if "cost" in answer:
        cost = _amounts(answer["cost"], answer["cost_units"])
        print(f"\nOver {format_number(answer['for_h'])} h it would cost {cost}.")
    if first_short := answer.get("first_short"):
        names = sorted(first_short, key=lambda name: parse_instant(first_short[name]))
        print(f"The first shortage comes at {first_short[names[0]]}. Short, in that order: {_some(names)}")
    if "ens_with_switching" in answer:
        amount = format_number(answer["ens_with_switching"])
        print(f"With the switching done first, {amount} {answer['ens_unit']}.")
    print_notes([*after["notes"], *answer["notes"]])


def _amounts(metrics: Mapping[str, float], units: Mapping[str, str]) -> str:
    """Format the amounts, each with the name of its system if it has one."""
    return ", ".join(
        f"{n.rpartition('.')[0]} {format_number(metrics.get(n))} {u}".strip() for n, u in units.items()
    )


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more or "none"
