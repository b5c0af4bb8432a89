"""A table with a column for each load, whose sums and changes cost only the columns that changed."""

import copy
from typing import Self

import numpy as np

from engines.jit import Array

BLOCK = 64


class LoadTable:
    """Values by row and load. Sums are kept by block and added afresh, so that they never drift."""

    def __init__(self, rows: int, reported_rows: int, loads: int) -> None:
        """Only a change in the first `reported_rows` counts for `take_changed`."""
        blocks, self._loads = -(-loads // BLOCK), loads
        self.values, self._sums = np.zeros((rows, blocks * BLOCK)), np.zeros((rows, blocks))
        self._reported = np.full((reported_rows, loads), np.nan)
        self._written = np.zeros(loads, bool)

    def set_all(self, columns: Array) -> None:
        self.values[:, : self._loads], self._written[:] = columns, True
        self._sums = self.values.reshape(len(self.values), -1, BLOCK).sum(2)

    def set_some(self, loads: Array, columns: Array) -> None:
        self.values[:, loads], self._written[loads] = columns, True
        for block in {load // BLOCK for load in loads.tolist()}:
            self._sums[:, block] = self.values[:, block * BLOCK : (block + 1) * BLOCK].sum(1)

    def totals(self) -> list[float]:
        totals: list[float] = self._sums.sum(1).tolist()
        return totals

    def take_changed(self) -> list[int]:
        """Return the loads that differ from the last call."""
        loads = self._written.nonzero()[0]
        now = self.values[: len(self._reported), loads]
        changed: list[int] = loads[(now != self._reported[:, loads]).any(0)].tolist()
        self._reported[:, loads], self._written[loads] = now, False
        return changed

    def fork(self) -> Self:
        fork = copy.copy(self)
        for name in ("values", "_sums", "_reported", "_written"):
            setattr(fork, name, getattr(self, name).copy())
        return fork
