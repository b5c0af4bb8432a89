"""The design space. A *design* is an area for each group of members, and 0 removes the group."""

import functools

import numpy as np

from engines.jit import Array
from engines.truss.frame import Frame, Truss
from engines.truss.variables import Variables
from twin_models.errors import InputError
from twin_models.truss import TrussModel

MAX_GROUPS = 150
FRAMES_KEPT = 32


class Sizing:
    """The groups, listed areas and limits of a model's design problem.

    Raises InputError if the model has no `design`, has too many groups, or is a mechanism whatever its areas.
    """

    def __init__(self, model: TrussModel) -> None:
        if model.design is None:
            raise InputError(f"{model.name} has no `design`; give its areas_cm2 and a limit to optimise it")
        self.model, self.limits, self.truss = model, model.design, Truss(model)
        keys = [(member.group is None, member.group or member.id) for member in model.members]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        if len(numbers) > MAX_GROUPS:
            raise InputError(
                f"{model.name} has {len(numbers)} areas to choose; the limit is {MAX_GROUPS}. "
                "Give members that may share an area a `group`"
            )
        self.groups = [name for _, name in numbers]
        self.group_of = np.array([numbers[key] for key in keys])
        self.membership = np.eye(len(numbers))[self.group_of]
        self.kg_per_cm2 = self.truss.kg_per_cm2 @ self.membership
        self.sizes = np.unique(model.design.areas_cm2)
        self.choices = np.append(0, self.sizes) if model.design.allow_removal else self.sizes
        self.heaviest = np.full(len(numbers), self.sizes[-1])
        self.as_modelled = (self.truss.areas[:, None] * self.membership).max(axis=0)
        self._frames = functools.lru_cache(FRAMES_KEPT)(
            lambda kept: Frame(self.truss, np.frombuffer(kept, bool))
        )
        self.whole = self.frame(self.heaviest)
        if not self.whole.stands:
            raise InputError(
                f"{model.name} is a mechanism: whatever their areas, its members cannot balance its loads"
            )

    def weight(self, design: Array) -> float:
        return float(design @ self.kg_per_cm2)

    def frame(self, design: Array) -> Frame:
        return self._frames((design[self.group_of] > 0).tobytes())

    def stands(self, design: Array) -> bool:
        return self.frame(design).stands

    def variables(self, design: Array) -> Variables:
        return Variables(self.truss, design[self.group_of], self.truss.load_means)

    def without_idle(self, design: Array) -> Array:
        """Return the design without the groups that no load or self-stress can ever strain."""
        frame = self.frame(design)
        reach = np.abs(
            np.hstack([frame.self_stresses, frame.balancing / (np.abs(frame.balancing).max() or 1)])
        )
        return np.where((reach.max(axis=1) > 1e-9) @ self.membership > 0, design, 0.0)

    def rounded_up(self, design: Array) -> Array:
        """Return the design with each area rounded up to a listed one, at most the largest."""
        rounded: Array = self.choices[np.searchsorted(self.choices[:-1], design * (1 - 1e-6))]
        return rounded

    def model_with(self, design: Array) -> TrussModel:
        """Return the model with the design's areas, without removed members and the nodes they leave bare."""
        document = self.model.model_dump(mode="json")
        sized = zip(document["members"], design[self.group_of].tolist(), strict=True)
        document["members"] = [member | {"area_cm2": area} for member, area in sized if area]
        joined = {member[end] for member in document["members"] for end in ("from", "to")}
        # A bare support keeps its place if a force names it.
        joined |= {force["node"] for force in document["forces"]}
        document["nodes"] = [node for node in document["nodes"] if node["id"] in joined]
        return TrussModel.model_validate(document)
