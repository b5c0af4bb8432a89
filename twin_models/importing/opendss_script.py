"""Feeds a script to OpenDSS command by command.

OpenDSS does the parsing and builds the circuit. Handing it one line at a time lets files be found as on
Windows, where most scripts are written, and keeps a script from solving, plotting or writing reports.
"""

import contextlib
import re
from pathlib import Path
from typing import Any

from twin_models.errors import InputError, quoted
from twin_models.files.text import read_bytes, read_text

MAX_NESTING = 50
DUPLICATE_ELEMENT = 266
# Commands that shape the circuit. Any other that OpenDSS knows is passed over.
SHAPING = {
    *("new", "edit", "more", "m", "~", "select", "enable", "disable", "set", "open", "close", "reset"),
    *("clear", "clearall", "batchedit", "var", "remove", "reconductor", "rephase", "reduce", "makeposseq"),
    *("setbusxy", "interpolate", "rotate", "makebuslist", "reprocessbuses", "setkvbase", "allocateloads"),
}
# Later commands count on the list of buses that these make. A real solution could blow a fuse.
SOLVING = {"solve", "calcvoltagebases", "buildy"}

_VALUE = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}"""
_FIRST_WORD = re.compile(r"(~|[^\s,=!]+)[\s,]*(=?)(.*)", re.DOTALL)
_ARGUMENT = re.compile(rf"(?:\w+\s*=\s*)?({_VALUE}|[^\s,!]+)(.*)", re.DOTALL)
_DATA_FILE = re.compile(
    r"""\b((?:csv|sng|dbl|pqcsv)?file\s*=\s*)("[^"]*"|'[^']*'|[^\s,()\[\]{}"']+)""", re.IGNORECASE
)
_DATA_PATH = re.compile(rf"\bdatapath\s*=\s*({_VALUE}|\S+)", re.IGNORECASE)
_LIKE_OR_UNITS = re.compile(r"""\b(like|units?)\s*=\s*["'(\[]?([^\s,"')\]]+)""")
_COMMENT = re.compile(r"(!|//).*")


class Script:
    """Runs script files on an OpenDSS engine, and records what it changed or skipped."""

    def __init__(self, engine: Any) -> None:
        self.remarks: list[tuple[str, str]] = []
        """What was done otherwise than written, and to what."""
        self.skipped: dict[str, None] = {}
        self.units: dict[str, str] = {}
        """The unit of each line's length. OpenDSS forgets it in a copy, and after a later impedance."""
        self._engine = engine
        executive = engine.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._open_files: list[Path] = []
        self._folder = Path()

    def run(self, path: Path, *, stay: bool = False) -> None:
        """Run a script file. With `stay`, its folder remains the current one, as after Compile."""
        lines, before = _lines(path), self._folder
        self._open_files.append(path.resolve())
        self._enter(path.parent)
        in_comment = False
        for number, line in enumerate(map(str.strip, lines), 1):
            in_comment = in_comment or line.startswith("/*")
            if in_comment:
                in_comment = "*/" not in line
            elif not line.startswith("//") and (words := _FIRST_WORD.match(line)):
                self._do(line, words, f"{path}, line {number}")
        self._open_files.pop()
        if not stay:
            self._enter(before)

    def _do(self, line: str, words: re.Match[str], place: str) -> None:
        word, rest = words[1].lower(), words[3]
        known = (name for name in self._commands if name.startswith(word))  # OpenDSS accepts any prefix
        command = None if words[2] else word if word in self._commands else next(known, None)
        if command in ("redirect", "compile"):
            path = self._file(rest, place, ".dss")[0]
            if path.resolve() in self._open_files or len(self._open_files) > MAX_NESTING:
                raise InputError(
                    f"{place}: {quoted(path.name)} is already being read; the redirects go round"
                )
            self.run(path, stay=command == "compile")
        elif command in ("buscoords", "latlongcoords"):
            path, more = self._file(rest, place)
            self._send("MakeBusList", place)
            self._place_buses(path, swap=command == "latlongcoords" or more.strip().lower().startswith("y"))
        elif command == "cd":
            self._change_folder(rest)
        elif command == "set" and (folder := _DATA_PATH.search(_COMMENT.sub("", rest))):
            self._change_folder(folder[1])
            self._send(_DATA_PATH.sub("", line), place)
        elif command in SOLVING:
            self._send("MakeBusList", place)
        elif command is None or command in SHAPING:
            if command == "allocateloads":
                self._send("Set ControlMode=Off", place)
            self._send(_DATA_FILE.sub(self._with_found_file, line) if "file" in line.lower() else line, place)
            if command != "batchedit":
                self._note_units(line)
        else:
            self.skipped[command] = None

    def _send(self, line: str, place: str) -> None:
        try:
            self._engine.Text.Command(line)
        except self._engine.DSSException as error:
            number, message = error.args
            if number != DUPLICATE_ELEMENT:
                raise InputError(f"{place}: OpenDSS says: {_one_line(message)}") from None
            self.remarks.append(("a second definition of an element is an edit of the first", place))
            self._send(re.sub(r"^\w+", "Edit", line), place)

    def _note_units(self, line: str) -> None:
        for key, value in _LIKE_OR_UNITS.findall(_COMMENT.sub("", line.lower())):
            if (name := self._engine.Element.Name().lower()).startswith("line."):
                self.units[name] = self.units.get(f"line.{value}", "") if key == "like" else value

    def _place_buses(self, path: Path, *, swap: bool) -> None:
        """Read bus coordinates from a file in any encoding. Like OpenDSS, ignore unknown buses."""
        engine = self._engine
        known = set(engine.Circuit.AllBusNames())
        for number, line in enumerate(_lines(path), 1):
            cells = re.findall(r"""[^\s,"']+""", _COMMENT.sub("", line))
            if not cells or cells[0].lower() not in known:
                continue
            try:
                x, y = map(float, cells[1:3])
            except ValueError:
                raise InputError(f"{path}, line {number}: give bus, x, y; found {quoted(line)}") from None
            engine.Circuit.SetActiveBus(cells[0])
            engine.Bus.X(y if swap else x)
            engine.Bus.Y(x if swap else y)

    def _file(self, arguments: str, place: str, usual_suffix: str = "") -> tuple[Path, str]:
        """Return the file that a command names, and the arguments after it."""
        if not (argument := _ARGUMENT.match(arguments)):
            raise InputError(f"{place}: the command names no file")
        name = self._plain(argument[1])
        unquoted = _COMMENT.sub("", arguments).strip()
        for spelling, more in ((name, argument[2]), (name + usual_suffix, argument[2]), (unquoted, "")):
            if (path := self._find(spelling)) and path.is_file():
                return path, more
        raise InputError(f"{place}: no file {quoted(name, 200)} in {self._folder}, in any letter case")

    def _with_found_file(self, named: re.Match[str]) -> str:
        path = self._find(self._plain(named[2]))
        return f"{named[1]}'{path.resolve()}'" if path else named[0]

    def _change_folder(self, arguments: str) -> None:
        name = self._plain(argument[1]) if (argument := _ARGUMENT.match(arguments)) else ""
        if (folder := self._find(name)) and folder.is_dir():
            self._enter(folder)
        else:
            self.remarks.append(("a folder that is not on this machine is the script's own", name))

    def _enter(self, folder: Path) -> None:
        self._folder = folder
        self._engine.Basic.DataPath(str(folder.resolve()))

    def _plain(self, value: str) -> str:
        value = value[1:-1].strip() if value[0] in "\"'([{" else value
        if variable := re.match(r"@\w+", value):
            self._engine.Text.Command(f"var {variable[0]}")
            return str(self._engine.Text.Result()).strip("{}") + value[variable.end() :]
        return value

    def _find(self, name: str) -> Path | None:
        """Find a path as Windows would: with either slash, in any letter case."""
        path = self._folder
        try:
            for part in Path(name.replace("\\", "/")).parts:
                if not (path / part).exists():
                    alike = sorted(
                        entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()
                    )
                    if len(alike) > 1:
                        raise InputError(f"{path}: {quoted(part)} could be {' or '.join(alike)}; spell it so")
                    if not alike:
                        return None
                    self.remarks.append(("a file in another letter case is the one meant", alike[0]))
                    part = alike[0]
                path /= part
        except OSError:
            return None
        return path


def _lines(path: Path) -> list[str]:
    try:
        return read_text(path).split("\n")
    except InputError:
        # The code page does not matter if only the comments use it, and OpenDSS passes over a NUL that ends
        # a line.
        lines = [
            re.sub(rb"(!|//).*", b"", line).rstrip(b"\0 \t\x1a") for line in read_bytes(path).splitlines()
        ]
        with contextlib.suppress(UnicodeDecodeError):
            if not any(b"\0" in line for line in lines):
                return [line.decode("utf-8-sig") for line in lines]
        raise


def _one_line(message: str) -> str:
    return "".join(c for c in " ".join(message.split()) if c.isprintable())[:300]
