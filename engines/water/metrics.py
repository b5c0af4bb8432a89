"""The metrics of a water twin."""

from engines.protocol import COMPONENTS_DOWN, COMPONENTS_STALE, Metric

# This value stands for "not draining". If the metric were left out, an alert on it could not clear.
MAX_HOURS_TO_EMPTY = 9999.0
_NOT_DRAINING = f"{MAX_HOURS_TO_EMPTY:g} means longer, or not draining."
_NOT_DRAINING_IN_WORDS = ((MAX_HOURS_TO_EMPTY, "not draining"),)

METRICS = (
    Metric(
        "unserved", "Unserved now", "L/s", "higher", "Demand that is not supplied right now.", headline=True
    ),
    Metric(
        "reliability",
        "Pressure reliability",
        "",
        "lower",
        "The pressure reliability index (NPRI), weighted by demand. It also counts high pressure as bad, "
        "so a failure can raise it.",
        headline=True,
    ),
    Metric("min_pressure_m", "Lowest pressure", "m", "lower", "Among junctions with demand.", headline=True),
    Metric(
        "hours_to_empty",
        "First tank empty in",
        "h",
        "lower",
        f"The least of the tanks' times at their present outflow. {_NOT_DRAINING}",
        headline=True,
        words=_NOT_DRAINING_IN_WORDS,
    ),
    Metric(
        "unserved_above_normal",
        "Unserved above normal",
        "L/s",
        "higher",
        "What is unserved beyond that in the intact network at the same hour.",
        against_normal="unserved",
        says="{value} of demand has lost its supply",
    ),
    Metric(
        "reliability_below_normal",
        "Reliability below normal",
        "",
        "higher",
        "How far pressure reliability is below that of the intact network at the same hour.",
        against_normal="reliability",
        says="Pressure reliability is {value} below normal",
    ),
    Metric(
        "tanks_running_empty",
        "Tanks running empty",
        "",
        "higher",
        "Tanks that are empty, or will be in 6 hours at their present outflow, outside their usual cycle.",
        alarming=True,
        says="{value} tanks are running empty",
        says_at=((1, "A tank is running empty"),),
    ),
    Metric(
        "pressure_residual_m",
        "Largest sensor residual",
        "m",
        "higher",
        "The largest gap between a pressure reading and the model: the sign of something not reported.",
    ),
    Metric(
        "burst_flow",
        "Suspected burst",
        "L/s",
        "higher",
        "The flow of a burst that the sensors show and nobody has reported; 0 if they show none.",
        alarming=True,
        words=((0, "none"),),
        says="The sensors suggest a burst of about {value}",
    ),
    Metric(
        "sensors_faulty",
        "Faulty sensors",
        "",
        "higher",
        "Pressure sensors and flow meters that are stuck or drifting.",
        alarming=True,
        says="{value} sensors are stuck or drifting",
        says_at=((1, "A sensor is stuck or drifting"),),
    ),
    Metric(
        "unsolved",
        "No solution",
        "",
        "higher",
        "1 while the hydraulics do not converge. Pressures and supply are then not known.",
        alarming=True,
    ),
    Metric(
        "implausible_pressures",
        "Implausible pressures",
        "",
        "higher",
        "Junctions above the model's plausible pressure, or that water would have to pass below a vacuum.",
        alarming=True,
    ),
    Metric("junctions_cut_off", "Junctions cut off", "", "higher", "With demand, and no path from a source."),
    Metric(
        "valves_to_close", "Valves to close", "", "higher", "Around broken pipes, not yet reported closed."
    ),
    Metric(
        "failure_rate", "Expected failures", "1/yr", "higher", "Of all links, with any hazard.", alarming=True
    ),
    COMPONENTS_DOWN,
    COMPONENTS_STALE,
    Metric("mean_pressure_m", "Mean pressure", "m", "lower", "Among junctions with demand."),
    Metric("demand", "Demand", "L/s", "higher", "What customers ask for, by readings or else by patterns."),
    Metric("leakage", "Leakage", "L/s", "higher", "Outflow of the model's emitters and leaking pipes."),
)

POINT_METRICS = (
    Metric("unserved", "Unserved now", "L/s", "higher", "Its demand that is not supplied.", headline=True),
    Metric("pressure_m", "Pressure", "m", "lower", "0 if it is cut off."),
    Metric("demand", "Demand", "L/s", "higher", "The last usable reading, or else the model's pattern."),
    Metric("supplied", "Supplied", "L/s", "lower", "What its customers get, without leakage."),
    Metric("npri", "Pressure reliability", "", "lower", "1 at 31 m; 0 at 10 m or less; 0.25 from 60 m."),
    Metric("leakage", "Leakage", "L/s", "higher", "What leaks here."),
    Metric(
        "pressure_residual_m", "Sensor residual", "m", "higher", "The gap between its reading and the model."
    ),
    Metric("level_m", "Tank level", "m", "lower", "The last reading, moved on by the model's flows."),
    Metric("level_age_h", "Level estimated for", "h", "higher", "Since its last reading; 0 at a reading."),
    Metric("outflow", "Tank outflow", "L/s", "higher", "Negative while the tank fills."),
    Metric(
        "hours_to_empty",
        "Tank empty in",
        "h",
        "lower",
        f"At the present outflow. {_NOT_DRAINING}",
        words=_NOT_DRAINING_IN_WORDS,
    ),
)
