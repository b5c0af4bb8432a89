"""Adequacy of a power system whose elements depend on a control network.

The model follows a study of cyber failures on the Isin feeder (Tabriz Journal of Electrical Engineering, vol.
48, no. 2, 2018). An EMU is an energy management unit, which controls power elements.
"""

from engines.cyber_power.engine import CyberPowerEngine

ENGINE = CyberPowerEngine
