"""The final check of a design, by a fresh assessment of the model that will be written."""

from engines.protocol import Assessment
from engines.truss.design.judge import Judge
from engines.truss.design.rounding import polish, strengthened
from engines.truss.engine import TrussEngine
from twin_models.errors import InputError
from twin_models.truss import TrussModel

MAX_AUDITS = 8


def audited(judge: Judge) -> tuple[TrussModel, Assessment]:
    """Return the model of the judge's best design and its assessment.

    The design is strengthened until the upper bound of its probability of collapse is within the limit.
    Raises InputError if no such design is found.
    """
    sizing, limit = judge.sizing, judge.sizing.limits.max_failure_probability
    for _ in range(MAX_AUDITS):
        if (design := judge.best) is None:
            break
        model = sizing.model_with(design)
        assessment = TrussEngine(model).assess()
        probability = assessment.metrics["failure_probability"]
        upper = assessment.bounds.get("failure_probability", (0, probability))[1]
        if not limit or upper <= limit:
            return model, assessment
        judge.learn(design, audit=True)
        # Once the new mechanisms are known, any remaining excess is the width of the audit's bounds.
        judge.tighten(max(0.99 * limit / upper, 0.8))
        if (start := strengthened(judge, design)) is not None:
            polish(judge, start)
    raise InputError(
        f"{sizing.model.name}: no design was found within the limits, with areas up to "
        f"{sizing.sizes[-1]:g} cm²; list larger areas_cm2, or ease the limits"
    )
