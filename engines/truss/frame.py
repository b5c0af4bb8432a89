"""A truss as arrays, and its member forces by the algebraic force method. Units are cm and kN.

The thesis on the optimisation of space trusses uses the same method.
"""

import numpy as np

from engines.jit import Array
from twin_models.errors import InputError
from twin_models.truss import TrussModel

KN_PER_CM2 = 0.1
"""One MPa in kN/cm²."""
MAX_REDUNDANCY = 300
# Direction cosines are of order 1, and coordinates are seldom given to more than nine digits.
SINGULAR_BELOW = 1e-8
UNBALANCED_ABOVE = 1e-6


class Truss:
    """The fixed data of a truss as arrays: geometry, material, load patterns and modelled areas."""

    def __init__(self, model: TrussModel) -> None:
        self.model = model
        self.member_ids = [member.id for member in model.members]
        self.areas = np.array([member.area_cm2 for member in model.members])
        self.load_means = np.array([load.mean_kn for load in model.loads])
        axes, number = model.axes, {node.id: index for index, node in enumerate(model.nodes)}
        self.places = np.array([[getattr(node, f"{axis}_cm") for axis in axes] for node in model.nodes])
        self.ends = np.array([[number[k.from_node], number[k.to_node]] for k in model.members])
        spans = self.places[self.ends[:, 1]] - self.places[self.ends[:, 0]]
        self.lengths = np.linalg.norm(spans, axis=1)
        self.kg_per_cm2 = self.lengths * model.material.density_kg_m3 * 1e-6
        self.modulus = model.material.e_mpa * KN_PER_CM2

        free = np.array([[axis not in node.fixed for axis in axes] for node in model.nodes])
        cosines = np.zeros((*free.shape, len(spans)))
        for side, sign in enumerate((-1, 1)):
            cosines[self.ends[:, side], :, np.arange(len(spans))] = sign * spans / self.lengths[:, None]
        self.pushes = np.zeros((*free.shape, len(model.loads)))
        """The force of one unit of each load, indexed by node, axis and load."""
        column = {load.id: index for index, load in enumerate(model.loads)}
        for force in model.forces:
            self.pushes[number[force.node], :, column[force.load]] += [getattr(force, f"f{a}") for a in axes]
        self.pushes[~free] = 0
        self.equilibrium, self.patterns = cosines[free], self.pushes[free]

    def signed_names(self, signs: list[float]) -> list[str]:
        """Return the names of members with a nonzero sign: m4+ in tension, m4- in compression."""
        return [name + "-+"[sign > 0] for name, sign in zip(self.member_ids, signs, strict=True) if sign]


class Frame:
    """The statics of the members that are present, which depend on geometry alone.

    Arrays have a row for every member of the truss, which is zero for an absent one. Raises InputError if
    more than MAX_REDUNDANCY members are redundant.
    """

    def __init__(self, truss: Truss, present: Array) -> None:
        self.truss, self.present = truss, present
        left, values, right = np.linalg.svd(truss.equilibrium[:, present])
        rank = int(np.count_nonzero(values > SINGULAR_BELOW))
        self.redundancy = len(right) - rank
        if self.redundancy > MAX_REDUNDANCY:
            raise InputError(
                f"{truss.model.name}: {self.redundancy} members are redundant; the limit is {MAX_REDUNDANCY}"
            )
        left_over = np.linalg.norm(left[:, rank:].T @ truss.patterns, axis=0)
        self.unbalanced = left_over > UNBALANCED_ABOVE * np.linalg.norm(truss.patterns, axis=0)
        """For each load, whether no member forces can balance it."""
        self.self_stresses = np.zeros((len(present), self.redundancy))
        self.self_stresses[present] = right[rank:].T
        self.inverse = np.zeros(truss.equilibrium.T.shape)
        self.inverse[present] = (right[:rank].T / values[:rank]) @ left[:, :rank].T
        self.balancing = self.inverse @ truss.patterns
        """Member forces that balance one unit of each load."""

    @property
    def stands(self) -> bool:
        return bool(self.present.any()) and not self.unbalanced.any()


class Elastic:
    """The elastic state of a frame with given areas. Only `redundancy` equations are solved."""

    def __init__(self, frame: Frame, areas: Array) -> None:
        truss, stresses = frame.truss, frame.self_stresses
        # A design may give a member of the frame no area: it then draws next to no force.
        self.flexibility = truss.lengths / (truss.modulus * np.maximum(areas, 1e-9 * areas.max(initial=1e-6)))
        root = np.sqrt(self.flexibility)[:, None]
        # QR keeps its accuracy where flexibilities differ by many orders of magnitude.
        self._basis = np.linalg.qr(root * stresses)[0] / root
        self.unit_forces = frame.balancing - self._basis @ (self._basis.T @ (root**2 * frame.balancing))
        """Member forces under one unit of each load, tension positive."""

    def restraint(self) -> Array:
        """Return the forces that a unit shortening of each member locks in."""
        locked: Array = self._basis @ self._basis.T
        return locked
