"""The electrical data of pandapower's rows, as fields of a power model.

The formulas are those of pandapower's manual, under "Datastructure and Elements". Missing data gives NaN,
with which the model's own checks then find fault.
"""

import cmath
import math

from twin_models.importing.drafts import Row

K = 1000
WINDINGS = ("hv", "mv", "lv")
LAWS = {"z": "constant_impedance", "i": "constant_current"}


def number(row: Row, column: str, default: float = math.nan) -> float:
    try:
        return float(row.get(column, default))
    except (TypeError, ValueError):
        return math.nan


def source_fields(row: Row) -> Row:
    """Return a source's voltage. Its short-circuit power is left out, as in pandapower's own power flow."""
    return {"voltage_pu": number(row, "vm_pu", 1), "angle_deg": number(row, "va_degree", 0)}


def line_fields(row: Row) -> Row:
    km, circuits = number(row, "length_km"), number(row, "parallel", 1) or math.nan
    return {
        "r_ohm": number(row, "r_ohm_per_km") * km / circuits,
        "x_ohm": number(row, "x_ohm_per_km") * km / circuits,
        "c_nf": number(row, "c_nf_per_km", 0) * km * circuits,
        "rating_a": _rating(K * number(row, "max_i_ka") * number(row, "df", 1) * circuits),
    }


def impedance_fields(row: Row, kv: float) -> Row:
    base_ohm = kv**2 / (number(row, "sn_mva") or math.nan)
    return {"r_ohm": number(row, "rft_pu") * base_ohm, "x_ohm": number(row, "xft_pu") * base_ohm}


def switch_fields(row: Row) -> Row:
    """Return the fields of a switch between two buses. pandapower splits its impedance 2 to 1."""
    ohm = number(row, "z_ohm", 0) / math.sqrt(5)
    return {"r_ohm": 2 * ohm or None, "x_ohm": ohm or None, "rating_a": _rating(K * number(row, "in_ka"))}


def transformer_plate(row: Row, characteristics: list[Row]) -> Row:
    """Return a two-winding transformer's row. Derating scales the percentages too, which keeps the ohms."""
    tap = _tap(row)
    if row.get("tap_dependency_table"):
        key = row.get("id_characteristic_table"), row.get("tap_pos")
        step = next((c for c in characteristics if (c.get("id_characteristic"), c.get("step")) == key), {})
        tap = cmath.rect(number(step, "voltage_ratio"), math.radians(number(step, "angle_deg", 0)))
        row = row | {column: step[column] for column in ("vk_percent", "vkr_percent") if column in step}
    derating, circuits = number(row, "df", 1) or math.nan, number(row, "parallel", 1)
    return {
        "from_kv": number(row, "vn_hv_kv"),
        "to_kv": number(row, "vn_lv_kv"),
        "rating_kva": K * number(row, "sn_mva") * circuits * derating,
        "impedance_pct": number(row, "vk_percent") * derating,
        "resistance_pct": number(row, "vkr_percent", 0) * derating,
        "no_load_kw": number(row, "pfe_kw", 0) * circuits,
        "magnetizing_pct": number(row, "i0_percent", 0) / derating,
        **_tap_fields(tap, row.get("tap_side") != "lv", number(row, "shift_degree", 0)),
    }


def winding_plates(row: Row) -> list[Row]:
    """Return the three legs of a three-winding transformer: into its star point, and twice out of it."""
    sizes = [number(row, f"sn_{winding}_mva") or math.nan for winding in WINDINGS]
    pairs = []
    for index, winding in enumerate(WINDINGS):
        whole, real = number(row, f"vk_{winding}_percent"), number(row, f"vkr_{winding}_percent", 0)
        pair = complex(real, math.sqrt(max(0.0, whole**2 - real**2)))
        pairs.append(pair / min(sizes[index], sizes[(index + 1) % 3]))
    plates = []
    for index, winding in enumerate(WINDINGS):
        leg = (pairs[index] + pairs[index - 1] - pairs[index - 2]) / 2 * sizes[index]
        tap, at_from = _tap(row) if row.get("tap_side") == winding else 1, index == 0
        if row.get("tap_at_star_point"):
            tap, at_from = 1 / tap, not at_from
        plates.append(
            {
                "from_kv": number(row, "vn_hv_kv"),
                "to_kv": number(row, f"vn_{winding}_kv"),
                "rating_kva": K * sizes[index],
                "impedance_pct": math.copysign(abs(leg), leg.imag),
                "resistance_pct": leg.real,
                "no_load_kw": 0 if index else number(row, "pfe_kw", 0),
                "magnetizing_pct": 0 if index else number(row, "i0_percent", 0),
                **_tap_fields(tap, at_from, number(row, f"shift_{winding}_degree", 0)),
            }
        )
    return plates


def power_of(row: Row) -> complex:
    """Return the kW and kvar of a load, generator or storage, in its own sign convention."""
    parts = ["_a", "_b", "_c"] if row["table"].startswith("asymmetric") else [""]
    mva = sum(complex(number(row, f"p{part}_mw", 0), number(row, f"q{part}_mvar", 0)) for part in parts)
    return K * mva * number(row, "scaling", 1)


def load_law(row: Row) -> tuple[str, bool]:
    """Return the law that most of a load follows, and whether all of it does."""
    shares = {
        law: number(row, f"const_{letter}_p_percent", number(row, f"const_{letter}_percent", 0))
        for letter, law in LAWS.items()
    }
    shares = {"constant_power": 100 - sum(shares.values())} | shares
    law = max(shares, key=shares.__getitem__)
    return law, shares[law] == 100


def shunt_fields(row: Row, bus_kv: float) -> Row:
    size = K * number(row, "step", 1) * (bus_kv / (number(row, "vn_kv", bus_kv) or math.nan)) ** 2
    return {"kvar": -size * number(row, "q_mvar", 0), "loss_kw": size * number(row, "p_mw", 0)}


def has_further_taps(row: Row) -> bool:
    """Return whether a transformer has taps that a model cannot hold."""
    second = number(row, "tap2_pos", 0) != number(row, "tap2_neutral", 0)
    return second or (row["table"] == "trafo3w" and bool(row.get("tap_dependency_table")))


def _rating(amperes: float) -> float | None:
    return amperes if 0 < amperes < math.inf else None


def _tap(row: Row) -> complex:
    steps = number(row, "tap_pos", 0) - number(row, "tap_neutral", 0) if "tap_pos" in row else 0
    size, angle = number(row, "tap_step_percent", 0) / 100, math.radians(number(row, "tap_step_degree", 0))
    if row.get("tap_changer_type") == "Ideal":
        return cmath.rect(1, steps * angle or 2 * math.asin(max(-1, min(1, steps * size / 2))))
    return (
        1 + steps * cmath.rect(size, angle) if row.get("tap_changer_type") in ("Ratio", "Symmetrical") else 1
    )


def _tap_fields(tap: complex, at_from: bool, shift_deg: float) -> Row:
    return {
        "tap_pct": round(100 * (abs(tap) - 1), 10),
        "tap_side": "from" if at_from else "to",
        "shift_deg": shift_deg + math.degrees(cmath.phase(tap)) * (1 if at_from else -1),
    }
