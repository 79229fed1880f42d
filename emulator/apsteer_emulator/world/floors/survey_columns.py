"""A site survey's header: which columns are the APs', and which give position and weight."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from apsteer_common.errors import InputError, quoted
from apsteer_emulator.world.tables.cells import is_number, plain
from apsteer_emulator.world.tables.head import Head
from apsteer_emulator.world.tables.rows import Row
from apsteer_emulator.world.tables.table import find_column, read_table, unknown_column

_HOW_TO_CHOOSE = "the AP's `column`"
_UNIT = re.compile(r" ?[(\[](.*)[)\]]$")
_METRES = {"mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}


@dataclass(frozen=True)
class SurveyLayout:
    """Columns by their positions, from 0."""

    head: Head
    aps: list[int]
    xy: list[int]  # both or neither
    weight: list[int]  # one or none

    @property
    def used(self) -> list[int]:
        return self.aps + self.xy + self.weight

    @property
    def metres(self) -> list[float]:
        """In the units that follow the names of x and y."""
        units = (_UNIT.search(_heading(self.head, position)) for position in self.xy)
        return [_METRES.get(unit[1], 1.0) if unit else 1.0 for unit in units]


def read_layout(text: str, columns: Sequence[str | int]) -> SurveyLayout:
    """`columns` has each AP's, by name or by number from 1."""
    head = read_table(text, columns[0], _is_header)
    aps = [_ap_column(head, column, columns) for column in columns]
    x, y, weight = (_own_column(head, name, set(aps)) for name in ("x", "y", "weight"))
    return SurveyLayout(head, aps, x + y if x and y else [], weight)


def _is_header(row: Row) -> bool:
    """Whatever its APs are called, and whatever numbers a title above it has."""
    names = {_UNIT.sub("", plain(cell)) for cell in row.cells}
    return ("weight" in names or {"x", "y"} <= names) and not any(map(is_number, row.cells))


def _ap_column(head: Head, column: str | int, columns: Sequence[str | int]) -> int:
    if isinstance(column, int) or not head.header:
        return find_column(head, column, _HOW_TO_CHOOSE)
    # An apostrophe is written before a name that a spreadsheet would take for a formula.
    for form in ("{}", "'{}", "{} (dBm)", "{}(dBm)", "{} [dBm]", "{}[dBm]"):
        if plain(name := form.format(column)) in head.positions:
            return find_column(head, name, _HOW_TO_CHOOSE)
    raise InputError(f"line {head.header.line}: {_no_column(head, column, columns)}")


def _no_column(head: Head, name: str, columns: Sequence[str | int]) -> str:
    wanted, header = {plain(str(column)) for column in columns}, "\n".join(head.positions)
    if not is_number(name) and not any(its in header for its in wanted):
        for row in head.rows[:100]:
            if plain(name) in map(plain, row.cells):
                return (
                    f"{quoted(name)} is not in the header, but in a cell of line {row.line}; "
                    "pivot the table so that it has a row for each spot and a column for each AP"
                )
    taken = {"", "x", "y", "weight", *wanted}
    free = (cell[:60] for cell in head.names if plain(cell) not in taken)
    return (
        f"an AP needs a column of its name, or else the key `column` in its [[ap]]: "
        f"{unknown_column(head, name, free)}"
    )


def _heading(head: Head, position: int) -> str:
    """In a header of two rows, a merged cell leaves its name in only one of them."""
    rows = [head.header, *head.around_header] if head.header else []
    return plain(next(filter(None, (row.cell(position) for row in rows)), ""))


def _own_column(head: Head, name: str, of_aps: set[int]) -> list[int]:
    """Its position, or none. A unit may follow the name, as in `x (m)`."""
    found = [
        position
        for position in range(head.width)
        if position not in of_aps and _UNIT.sub("", _heading(head, position)) == name
    ]
    if head.header and len(found) > 1:
        raise InputError(
            f"line {head.header.line}: columns {found[0] + 1} and {found[1] + 1} are both called "
            f"{quoted(name)}; rename one"
        )
    return found
