"""OpenDSS's own reliability calculation."""

from collections.abc import Sequence
from pathlib import Path

import opendssdirect

from twin_models.importing import Assumptions

IEEE_FEEDERS = Path(__file__).parents[2] / "shared/data/opendss"
# RelCalc knows no switching: whoever is interrupted waits for the repair.
AS_RELCALC = Assumptions(
    opendss_defaults=True, disabled_as_ties="none", switching_h=1e6, electrical_data=False
)


def head_script(folder: Path, first_element: str, more: str = "") -> Path:
    """RelCalc needs a meter and a protective device at the head of the feeder."""
    path = folder / "head.dss"
    path.write_text(
        f"New Relay.head MonitoredObj={first_element}\nNew EnergyMeter.head {first_element} 1\n{more}\n"
    )
    return path


class RelCalc:
    def __init__(self, scripts: Sequence[Path]) -> None:
        self._engine = opendssdirect.dss.NewContext()
        self._engine.Basic.AllowChangeDir(False)
        for script in scripts:
            self._engine.Text.Command(f'Redirect "{script}"')
        self._engine.Text.Command("Solve ControlMode=Off MaxIterations=100")

    def calculate(self) -> None:
        self._engine.Text.Command("RelCalc")

    def indices(self) -> dict[str, float]:
        self.calculate()
        meters = self._engine.Meters
        meters.First()
        return {"saifi": meters.SAIFI(), "saidi": meters.SAIDI()}

    def load_rates(self) -> dict[str, float]:
        """How often each load is interrupted in a year."""
        self.calculate()
        engine, rates = self._engine, {}
        for name in engine.Loads.AllNames():
            engine.Circuit.SetActiveElement(f"Load.{name}")
            engine.Circuit.SetActiveBus(engine.CktElement.BusNames()[0].partition(".")[0])
            rates[f"Load.{name}"] = engine.Bus.N_interrupts()
        return rates
