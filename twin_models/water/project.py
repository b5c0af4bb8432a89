"""One open project of the EPANET toolkit."""

import contextlib
import ctypes
import math
import platform
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin_models.errors import InputError, listing
from twin_models.networks import both_ways, reached
from twin_models.water.inp_text import for_toolkit, placed_errors, stated_powers

try:
    from epanet import toolkit
except ImportError:
    toolkit = None

__all__ = ["NetworkError", "Project", "has_toolkit", "toolkit"]

# From this size a solve takes long enough to be worth letting other threads run meanwhile.
LEAST_LINKS_TO_FREE_THE_GIL = 1000


class NetworkError(InputError):
    """EPANET's reasons to refuse a network."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return listing("network", self.problems)


def has_toolkit() -> bool:
    """Return whether the EPANET toolkit is installed."""
    # Another package, epanet-plus, installs a module of the same name.
    return hasattr(toolkit, "getnodevalues")


class Project:
    """A network, read and ready to solve. Arrays count from 0, the toolkit's own calls from 1.

    Flows and lengths stay in the file's units: changing those would also change constant-power pumps.
    """

    def __init__(self, text: str) -> None:
        if not has_toolkit():
            raise InputError(
                "a water model needs the EPANET toolkit (the package owa-epanet), which is not installed. "
                "It comes ready-built for Linux on x86-64 and macOS on Apple silicon; "
                f"this is {platform.system()} on {platform.machine()}. The other kinds work without it."
            )
        self.handle = toolkit.createproject()
        # Not at exit: a thread may still be solving.
        weakref.finalize(self, _release, self.handle).atexit = False
        with tempfile.TemporaryDirectory(prefix="reltwin-epanet-", ignore_cleanup_errors=True) as folder:
            self._open(text, Path(folder))
        toolkit.setstatusreport(self.handle, toolkit.NO_REPORT)
        toolkit.setreport(self.handle, "MESSAGES NO")
        self._buffer = toolkit.doubleArray(max(self.nodes, self.count(toolkit.LINKCOUNT)))
        view = (ctypes.c_double * max(self.nodes, self.links)).from_address(int(self._buffer.cast()))
        self._values = np.ctypeslib.as_array(view)
        # The binding turns the solver's return code into a bare Python warning, so it is called directly.
        library = ctypes.CDLL if self.links >= LEAST_LINKS_TO_FREE_THE_GIL else ctypes.PyDLL
        self._run = library(toolkit._toolkit.__file__).EN_runH
        self._run_arguments = ctypes.c_void_p(int(self.handle)), ctypes.byref(ctypes.c_long())

    def count(self, what: int) -> int:
        return int(toolkit.getcount(self.handle, what))

    def node_values(self, what: int) -> NDArray[np.float64]:
        toolkit.getnodevalues(self.handle, what, self._buffer)
        return self._values[: self.nodes].copy()

    def link_values(self, what: int) -> NDArray[np.float64]:
        toolkit.getlinkvalues(self.handle, what, self._buffer)
        return self._values[: self.links].copy()

    def run(self) -> int:
        """Solve one steady state, and return EPANET's code: an error from 100, a warning below that."""
        return int(self._run(*self._run_arguments))

    def use_powers(self, *, as_stated: bool) -> None:
        """Give constant-power pumps the file's power, as at first, or that which the toolkit read."""
        if self._powers and as_stated != self._has_stated_powers:
            toolkit.closeH(self.handle)
            self._set_powers(as_stated=as_stated)
            toolkit.openH(self.handle)

    def _set_powers(self, *, as_stated: bool) -> None:
        self._has_stated_powers = as_stated
        for link, (read, stated) in self._powers.items():
            toolkit.setlinkvalue(self.handle, link, toolkit.PUMP_POWER, stated if as_stated else read)

    def _misread_powers(self, content: str) -> dict[int, tuple[float, float]]:
        """Return the power as read and as stated, where they differ. EPANET 2.3.5 converts kW to hp twice."""
        stated, found = stated_powers(content), {}
        for link, name in enumerate(self.link_ids, 1):
            if name in stated and toolkit.getpumptype(self.handle, link) == toolkit.CONST_HP:
                read = toolkit.getlinkvalue(self.handle, link, toolkit.PUMP_POWER)
                if not math.isclose(read, stated[name]):
                    found[link] = read, stated[name]
        return found

    def _open(self, text: str, folder: Path) -> None:
        copy, report = folder / "network.inp", folder / "report.txt"
        content = for_toolkit(text)
        # An id may take 31 bytes, so use one byte a letter where possible.
        self._encoding = (
            "cp1252" if content.encode("cp1252", "replace").decode("cp1252") == content else "utf-8"
        )
        copy.write_text(content, self._encoding, "replace")
        try:
            toolkit.open(self.handle, str(copy), str(report), "")
            toolkit.setoption(self.handle, toolkit.PRESS_UNITS, toolkit.METERS)
            self.nodes, self.links = self.count(toolkit.NODECOUNT), self.count(toolkit.LINKCOUNT)
            self.junctions = self.nodes - self.count(toolkit.TANKCOUNT)
            self.ends = [toolkit.getlinknodes(self.handle, link + 1) for link in range(self.links)]
            self.node_ids = self._ids(toolkit.getnodeid, self.nodes)
            self.link_ids = self._ids(toolkit.getlinkid, self.links)
            self._tether_islands()
            self._powers = self._misread_powers(content)
            self._set_powers(as_stated=True)
            toolkit.openH(self.handle)
        except Exception as error:  # the binding raises no class of its own
            toolkit.close(self.handle)  # the report stays empty until then
            written = report.read_text(self._encoding, "replace") if report.exists() else ""
            raise NetworkError(placed_errors(written, text) or [str(error)]) from None

    def _ids(self, get: Callable[[Any, int], str], count: int) -> list[str]:
        raw = (get(self.handle, index + 1).encode("utf-8", "surrogateescape") for index in range(count))
        return [name.decode(self._encoding, "replace") for name in raw]

    def _tether_islands(self) -> None:
        """Tie each junction that touches no source to one by a closed pipe, so that EPANET can solve.

        These pipes come after the file's links, and are never shown.
        """
        if self.junctions == self.nodes:
            return
        sources = range(self.junctions + 1, self.nodes + 1)
        loose = set(range(1, self.junctions + 1)) - reached(sources, both_ways(self.ends))
        source = self._rename(self.nodes) if loose else ""
        for junction in sorted(loose):
            link = toolkit.addlink(self.handle, f"~{junction}", toolkit.PIPE, self._rename(junction), source)
            toolkit.setlinkvalue(self.handle, link, toolkit.INITSTATUS, toolkit.CLOSED)

    def _rename(self, node: int) -> str:
        """Give a node an ASCII id, because the binding cannot pass an accent back to the toolkit."""
        toolkit.setnodeid(self.handle, node, name := f"~{node}~")
        return name


def _release(handle: Any) -> None:
    with contextlib.suppress(Exception):  # it may never have opened
        toolkit.closeH(handle)
    toolkit.deleteproject(handle)
