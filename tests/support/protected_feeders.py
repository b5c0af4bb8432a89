"""Power models with protection data, for tests."""

from tests.support.power_networks import bundled_document


def lateral(**recloser):
    """The device R feeds the main M and 90 customers, and through the fuse F the lateral L and 10 more."""
    rates = {"failure_rate_per_yr": 0, "repair_h": 4}
    return {
        "format": 1,
        "kind": "power",
        "name": "lateral",
        "sources": [{"id": "grid", "bus": "A"}],
        "branches": [
            {"id": "M", "from": "A", "to": "B", **rates},
            {
                "id": "L",
                "from": "B",
                "to": "C",
                **rates,
                "failure_rate_per_yr": 1,
                "temporary_rate_per_yr": 3,
            },
        ],
        "switches": [
            {"id": "R", "branch": "M", "bus": "A", "type": "recloser", **recloser},
            {"id": "F", "branch": "L", "bus": "B", "type": "fuse"},
        ],
        "loads": [
            {"id": "main", "bus": "B", "customers": 90, "average_kw": 90},
            {"id": "end", "bus": "C", "customers": 10, "average_kw": 10},
        ],
    }


def protected_bus2():
    """RBTS Bus 2 with every sort of protection data. Transformers are replaced in 10 h."""
    document = bundled_document("rbts-bus2")
    for branch in document["branches"]:
        branch["repair_h"] = min(branch["repair_h"], 10)
        branch["temporary_rate_per_yr"] = branch["failure_rate_per_yr"] * (
            branch.get("type") != "transformer"
        )
    changes = {
        "CB1": {"type": "recloser", "fuse_saving": True},
        "CB3": {"type": "recloser", "failure_probability": 0.2},
        "CB4": {"switching_h": 0.5},
        "DS7": {"remote": True},
        "T1": {"remote": True},
        "DS21": {"type": "recloser", "switching_h": 0.02},
        "T2": {"switching_h": 2.5},
    }
    for switch in document["switches"]:
        switch |= changes.pop(switch["id"], {"failure_probability": 0.2} if switch["type"] == "fuse" else {})
    assert not changes
    return document
