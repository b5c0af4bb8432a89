"""How the windings of each transformer join the phases, also where the model gives only a nameplate."""

import math
from collections import defaultdict

from engines.power.topology.wiring import wiring_of
from twin_models.electrical import Transformer
from twin_models.per_phase import NEUTRAL, Winding
from twin_models.phases import ALL_PHASES, Span
from twin_models.power import PowerModel


def windings_of(model: PowerModel) -> dict[str, list[Winding] | None]:
    """Return the windings of each transformer; None where the model does not tell them."""
    given = defaultdict(list)
    for winding in model.windings:
        given[winding.branch].append(winding)
    if not (bare := [plate for plate in model.transformers if plate.branch not in given]):
        return dict(given)
    spans = dict(zip((branch.id for branch in model.branches), wiring_of(model).spans, strict=True))
    return dict(given) | {plate.branch: usual_windings(plate, spans[plate.branch]) for plate in bare}


def unknown_windings(model: PowerModel) -> list[str]:
    """Return the transformers whose connection the model does not tell, so that it cannot be solved."""
    return [name for name, windings in windings_of(model).items() if windings is None]


def usual_windings(plate: Transformer, span: Span) -> list[Winding] | None:
    """Return the windings of a transformer that has only a nameplate, or None if that does not tell them.

    With no shift it is earthed wye on both sides. With 30 degrees either way it is delta to earthed wye.
    """
    shift = round((plate.shift_deg + 180) % 360 - 180)
    count = len(span.near)
    if count != len(span.far) or (shift == 0 and span.coupled and count > 1):
        return None
    if shift and (abs(shift) != 30 or span.near != ALL_PHASES or plate.from_kv < plate.to_kv):
        return None
    kva, reactance = (
        plate.rating_kva / count,
        math.copysign(math.sqrt(plate.impedance_pct**2 - plate.resistance_pct**2), plate.impedance_pct),
    )
    iron_pct = min(100.0, 100 * plate.no_load_kw / plate.rating_kva)
    magnetizing_pct = math.sqrt(max(0.0, plate.magnetizing_pct**2 - iron_pct**2))
    found = []
    for core, (near, far) in enumerate(zip(span.near, span.far, strict=True)):
        primary = near + (ALL_PHASES[(core - shift // 30) % 3] if shift else NEUTRAL)
        for side, between, kv in (("from", primary, plate.from_kv), ("to", far + NEUTRAL, plate.to_kv)):
            found.append(
                Winding(
                    branch=plate.branch,
                    core=core,
                    side="from" if side == "from" else "to",
                    between=between,
                    kv=kv / math.sqrt(3) if NEUTRAL in between else kv,
                    rating_kva=kva,
                    resistance_pct=plate.resistance_pct / 2,
                    reactance_pct=reactance / 2,
                    no_load_pct=iron_pct / 2,
                    magnetizing_pct=magnetizing_pct / 2,
                    tap_pct=plate.tap_pct if plate.tap_side == side else 0,
                )
            )
    return found
