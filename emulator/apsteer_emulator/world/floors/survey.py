"""A site survey: a table with a row for each spot and a column for each AP."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from apsteer_common.arrays import Floats
from apsteer_common.errors import InputError, quoted
from apsteer_common.limits import SIGNAL_DBM, Range
from apsteer_common.logs import get_logger
from apsteer_emulator.world.tables.cells import (
    SPREADSHEET_ERROR,
    is_gap,
    is_number,
    is_summary,
    number_in,
    plain,
)
from apsteer_emulator.world.tables.head import HEAD_ROWS, Head
from apsteer_emulator.world.tables.rows import Row, split
from apsteer_emulator.world.tables.table import (
    column_label,
    read_table_text,
    summary_row,
    uneven_row,
)
from .hearing import BLOCK_CELLS, MAX_SPOTS, Hearing, too_many_spots
from .survey_columns import SurveyLayout, read_layout

MAX_SURVEY_BYTES = 256 * 2**20

_WEIGHT = Range(0, 1e15)
_POSITION = Range(-1e9, 1e9)
_TOO_STRONG_DBM = -10  # what a device hears when it all but touches the AP
_WITH_DIGIT = re.compile(r"\n[^#\d\n]*\d")  # a line that is not a comment
_HASH_LABEL = re.compile(rf"\n(?!{SPREADSHEET_ERROR})(#\w.*)", re.IGNORECASE)  # such as room #101
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS_SPACE = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_ROWS_AT_ONCE = 500  # more would leave the cache
_APS_TRIED = 100  # for the decimal mark
_MOST_REMEMBERED = 100_000


def read_survey(
    path: Path, columns: Sequence[str | int], missing: Collection[float], hearing: Hearing
) -> tuple[Floats, Floats | None]:
    """Give `hearing` the levels in each AP's column. Returns the spots' weights and positions."""
    text = read_table_text(path, MAX_SURVEY_BYTES)
    most_lines = MAX_SPOTS + HEAD_ROWS  # leaves room for a title; the rows are counted as read
    if text.count("\n") > most_lines and next(
        islice(_WITH_DIGIT.finditer(text), most_lines, None), 0
    ):
        raise _too_long()
    layout = read_layout(text, columns)
    head = layout.head
    _check_signs(layout, missing)
    levels = _Columns(head, layout.aps, partial(_level, missing))
    weights = _Columns(head, layout.weight, partial(_weight, _decimal_mark(layout)))
    places = _Columns(head, layout.xy, _position)
    rows = _spots(path, layout)
    weight_blocks, place_blocks = [], []
    weakest, too_strong = np.full(len(columns), math.inf), Counter[float]()
    while block := list(islice(rows, min(_ROWS_AT_ONCE, BLOCK_CELLS // head.width + 1))):
        place_blocks.append(places.read(block))
        weight_blocks.append(weights.read(block)[:, 0] if layout.weight else np.ones(len(block)))
        hearing.add(found := levels.read(block))
        weakest = np.fmin(weakest, np.fmin.reduce(found))
        too_strong.update(found[found > _TOO_STRONG_DBM].round(3).tolist())
    _check_levels(path, [column_label(head, at) for at in layout.aps], weakest, too_strong)
    _warn_of_columns(path, layout)
    _warn_of_comments(path, layout, text)
    all_weights = np.concatenate(weight_blocks)
    if not all_weights.any():
        raise InputError("every weight is 0, so no user can arrive; give some spot a weight")
    return all_weights, np.concatenate(place_blocks) * layout.metres if layout.xy else None


def _check_signs(layout: SurveyLayout, missing: Collection[float]) -> None:
    """Several positive values and no negative one are not marks for "not heard"."""
    positive: dict[float, tuple[Row, int]] = {}
    for row in layout.head.rows:
        for position in layout.aps:
            if (level := number_in(row.cell(position))) and level not in missing:
                if level < 0:
                    return
                positive.setdefault(level, (row, position))
    if len(positive) > 2:
        row, position = next(iter(positive.values()))
        raise InputError(
            f"line {row.line}, column {column_label(layout.head, position)}: "
            f"{quoted(row.cells[position])} and the levels after it are positive, so they are "
            "not in dBm, such as -67; convert them to dBm, or check each AP's `column`"
        )


def _check_levels(
    path: Path, labels: list[str], weakest: Floats, too_strong: Counter[float]
) -> None:
    """`weakest` is each AP's lowest level, or infinity if it has none."""
    if _TOO_STRONG_DBM < weakest.min() <= 0:
        raise InputError(
            f"column {labels[weakest.argmin()]}: {weakest.min():g} is the weakest level in the "
            "file, so these are not levels in dBm, such as -67; convert them to dBm"
        )
    if 0 < (silent := np.isinf(weakest)).sum() < len(weakest):
        get_logger().warning(
            "an AP's column has no level, so that AP will get no users",
            file=str(path),
            first_column=labels[silent.argmax()],
            columns=int(silent.sum()),
        )
    for commonest, _ in too_strong.most_common(1):
        get_logger().warning(
            f"levels above {_TOO_STRONG_DBM} are read as full strength; check that they are in "
            f'dBm, and if they mean "not heard", add {commonest:g} to `missing`',
            file=str(path),
            cells=too_strong.total(),
        )


def _warn_of_columns(path: Path, layout: SurveyLayout) -> None:
    head, [(commonest, aps)] = layout.head, Counter(layout.aps).most_common(1)
    if aps > 1:
        get_logger().warning(
            "several APs read one column; check their `column` unless they stand in one place",
            file=str(path),
            column=column_label(head, commonest),
        )
    alike = (at for at, name in enumerate(head.names) if "weight" in plain(name))
    if not layout.weight and (unread := [at for at in alike if at not in layout.aps]):
        get_logger().warning(
            "all spots weigh the same; if this column has their weights, call it `weight`",
            file=str(path),
            column=column_label(head, unread[0]),
        )


def _warn_of_comments(path: Path, layout: SurveyLayout, text: str) -> None:
    """Where the first column holds labels, a # may be part of one."""
    if 0 in layout.used:
        return
    of_aps = set(layout.aps)
    for comment in _HASH_LABEL.finditer(text):
        cells = enumerate(split(comment[1], layout.head.separator))
        if any((number_in(cell) or 0) < 0 for at, cell in cells if at in of_aps):
            get_logger().warning(
                "a line that starts with # is left out as a comment; if it is a spot, delete the #",
                file=str(path),
                first_line=text.count("\n", 0, comment.end()) + 1,
            )
            return


class _Columns(dict[str, float]):
    """Columns of one kind. A survey repeats few values, so each spelling is read once."""

    def __init__(self, head: Head, positions: list[int], parse: Callable[[str], float]) -> None:
        self._head, self._positions, self._parse = head, positions, parse

    def __missing__(self, cell: str) -> float:
        value = self._parse(cell)
        if len(self) < _MOST_REMEMBERED:
            self[cell] = value
        return value

    def read(self, rows: list[Row]) -> Floats:
        if not self._positions:
            return np.empty((len(rows), 0))
        picked = list(map(itemgetter(*self._positions), (row.cells for row in rows)))
        cells = picked if len(self._positions) == 1 else chain.from_iterable(picked)
        values: list[float] = []
        try:
            values.extend(map(self.__getitem__, cells))
        except InputError as error:
            row, column = divmod(len(values), len(self._positions))
            label = column_label(self._head, self._positions[column])
            raise InputError(f"line {rows[row].line}, column {label}: {error}") from None
        return np.fromiter(values, np.float64, len(values)).reshape(len(rows), -1)


def _spots(path: Path, layout: SurveyLayout) -> Iterator[Row]:
    head = layout.head
    width, count = len((head.header or head.rows[0]).cells), 0
    # Below a header that ends in a separator, a row may do without it.
    least = max(max(layout.used) + 1, len(head.names))
    # With nothing but levels, a spot that hears no AP looks like an empty row.
    in_doubt, empty_line = len(set(layout.aps)) == head.width, 0
    for row in chain(head.empty_above, head.rows, head.rest):
        if not (label := row.label):
            empty_line = empty_line or row.line
            continue
        if in_doubt and empty_line:
            in_doubt = False
            get_logger().warning(
                "empty rows are left out; if one is a spot that hears no AP, write NaN in it",
                file=str(path),
                first_line=empty_line,
            )
        if is_summary(label):
            raise summary_row(row)
        # A lost or an added cell would give one AP the levels of another.
        if len(row.cells) != width and (len(row.cells) < least or any(row.cells[width:])):
            raise uneven_row(head, row)
        if (count := count + 1) > MAX_SPOTS:
            raise _too_long()
        yield row


def _too_long() -> InputError:
    return too_many_spots("too many", "merge rows that are close together, and add their weights")


def _level(missing: Collection[float], cell: str) -> float:
    level = number_in(cell)
    if level is None and not is_gap(cell):
        raise InputError(
            f"{quoted(cell)} is not a level such as -67.5; correct it, or leave the cell empty "
            "if the AP is not heard"
        )
    if level is None or level in missing:
        return math.nan
    if not SIGNAL_DBM.low <= level <= SIGNAL_DBM.high:
        raise InputError(
            f"{quoted(cell)} is not a level in dBm, which is {SIGNAL_DBM}; if it means "
            f'"not heard", write missing = [{level:.12g}] in [floor], or else convert it to dBm'
        )
    return level


def _decimal_mark(layout: SurveyLayout) -> str:
    """That of most numbers which leave no doubt, or else the one that goes with the separator."""
    if not layout.weight:
        return "."
    columns = [*layout.weight, *layout.xy, *layout.aps[:_APS_TRIED]]
    cells = {row.cell(position) for row in layout.head.rows for position in columns}
    sure = "".join(cell for cell in cells if is_number(cell) and not _THOUSANDS.fullmatch(cell))
    return max(",." if layout.head.separator == ";" else ".,", key=sure.count)


def _weight(decimal_mark: str, cell: str) -> float:
    if decimal_mark not in cell and _THOUSANDS.fullmatch(cell):
        whole, rest = cell[:-4], cell[-3:]
        raise InputError(
            f"the {'comma' if ',' in cell else 'point'} in {quoted(cell)} could mark thousands or "
            f"decimals; write {whole}{rest} or {whole}{decimal_mark}{rest}"
        )
    return _number("a weight", _WEIGHT, cell, "%") / (100 if plain(cell).endswith("%") else 1)


def _position(cell: str) -> float:
    return _number("a position", _POSITION, cell, "m")


def _number(kind: str, allowed: Range, cell: str, unit: str) -> float:
    number = number_in(cell)
    if number is None:
        number = number_in(_THOUSANDS_SPACE.sub("", plain(cell)).removesuffix(unit))
    if number is None or not allowed.low <= number <= allowed.high:
        what = quoted(cell) if cell else "the empty cell"
        raise InputError(f"{what} is not {kind}, which is {allowed}; correct it or delete the row")
    return number
