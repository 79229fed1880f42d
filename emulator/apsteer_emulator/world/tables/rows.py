"""Find a file's separator, and split its text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from apsteer_common.errors import InputError
from .cells import SPREADSHEET_ERROR, is_number

_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})#", re.IGNORECASE)
_SEPARATORS = ";\t|,"  # the first wins a tie, since a comma may also be a decimal mark
_LINES_TRIED = 200
_CHARACTERS_TRIED = 2_000  # of each line


@dataclass(slots=True)
class Row:
    line: int
    cells: list[str]
    blank_lines_above: int = 0
    comment_above: str = ""

    @property
    def filled(self) -> list[str]:
        """The cells without those that trailing separators leave."""
        end = len(self.cells)
        while end and not self.cells[end - 1]:
            end -= 1
        return self.cells[:end]

    @property
    def label(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells), "")

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


def declared_separator(text: str) -> str | None:
    """The separator of a first line such as `sep=;`, which spreadsheets write and obey."""
    match = _DECLARATION.match(text)
    return match[1] if match and match[1] != '"' else None


def likely_separator(text: str) -> str:
    """The separator that lays bare the most numbers.

    csv.Sniffer knows nothing of numbers: it splits on minus signs and decimal commas.
    """
    lines = (line for line in _lines(text) if line and not _COMMENT.match(line))
    tried = [line[:_CHARACTERS_TRIED] for line in islice(lines, _LINES_TRIED)]
    found = {
        separator: sum(is_number(cell) for line in tried for cell in split(line, separator))
        for separator in _SEPARATORS
    }
    # `-60,` is a number either way, so among equals take one that the lines have.
    best = max(found, key=lambda each: (found[each], all(each in line for line in tried[-2:])))
    # Titles and dates have spaces too, so spaces must win clearly.
    return " " if sum(map(_numbers_between_spaces, tried)) > 1.5 * found[best] else best


def _numbers_between_spaces(line: str) -> int:
    cells = split(line, " ")
    if any(not is_number(cell) and set(cell) & set(_SEPARATORS) for cell in cells):
        return 0
    return sum(map(is_number, cells))


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, with no complaint about its quotes."""
    reader = csv.reader([line[:_CHARACTERS_TRIED]], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def read_rows(text: str, separator: str) -> Iterator[Row]:
    """Every row but blank lines, comments and the `sep=` line."""
    line = last_line = blank_lines = 0
    comment = ""
    at_end = False

    def lines_with_cells() -> Iterator[str]:
        nonlocal line, last_line, blank_lines, comment, at_end
        for content in _lines(text):
            last_line += 1
            if _COMMENT.match(content):
                comment = content[1:].strip()
            elif not content:
                blank_lines += 1
            elif not _DECLARATION.match(content):
                line = line or last_line  # a quoted cell may run over several lines
                yield content + "\n"
        at_end = True

    reader = csv.reader(lines_with_cells(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if at_end:  # the reader ran out of lines inside a cell
                raise InputError(f'line {line}: a quote (") is never closed; close it or delete it')
            yield Row(line, list(map(str.strip, cells)), blank_lines, comment)
            line, blank_lines, comment = 0, 0, ""
    except csv.Error as error:
        raise InputError(
            f'line {line}: a cell never ends; look for an open quote ("), and separate '
            "samples with commas, semicolons, tabs or line ends"
        ) from error


def _lines(text: str) -> Iterator[str]:
    """Tabs stay, since they may mark empty cells."""
    return (line.strip(" \n\xa0") for line in io.StringIO(text))
