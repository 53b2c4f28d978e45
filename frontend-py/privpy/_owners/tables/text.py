"""The rows of a CSV, TSV or similar file."""

import csv
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

from ..._errors import ArgumentError
from .encoding import detect_encoding
from .layout import Row
from .limits import MAX_COLUMNS, MAX_ROW_CHARACTERS, SAMPLE_BYTES, SAMPLE_ROWS
from .messages import NAME_ENCODING, check_width, option
from .options import Options
from .results import Findings
from .separator import detect_separator

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t ]*[\r\n]*', re.IGNORECASE)


class TextFile:
    """A text file whose encoding and separator are known."""

    def __init__(self, path: Path, options: Options, has_text: bool) -> None:
        self._path = path
        with path.open("rb") as file:
            self._encoding = detect_encoding(file.read(SAMPLE_BYTES), options.encoding)
        lines = self._first_lines()
        if any("\0" in line for line in lines):
            raise ArgumentError(f"it is not text in {self._encoding.name}; {NAME_ENCODING}")
        declared = _DECLARED_SEPARATOR.fullmatch(lines[0])
        self._skipped = 1 if declared else 0
        separator = options.separator or (
            declared[1] if declared else detect_separator(lines, options.decimal, has_text)
        )
        self._separator = separator or (";" if options.decimal == "," else ",")
        self.findings = Findings(
            "text",
            encoding=self._encoding.name,
            is_encoding_guessed=self._encoding.is_guess,
            separator=separator,
        )

    def rows(self) -> Iterator[Row]:
        """Each row, numbered by the line on which it starts."""
        number, length = self._skipped + 1, 0
        is_spaced = self._separator == " "

        def bounded(lines: Iterator[str]) -> Iterator[str]:
            nonlocal length
            for line in islice(lines, self._skipped, None):
                length += len(line)
                if length > MAX_ROW_CHARACTERS:
                    raise _too_long(number)
                yield line

        reader = csv.reader(
            bounded(self._lines()), delimiter=self._separator, skipinitialspace=True, strict=True
        )
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    check_width(len(cells))
                # Split at spaces, a comment would look like a header.
                yield number, [] if is_spaced and cells[:1] == ["#"] else cells
                number, length = self._skipped + reader.line_num + 1, 0
        except csv.Error as error:
            # It quotes the separator, which the file may have declared.
            cause = str(error).encode("unicode_escape").decode()
            raise ArgumentError(
                f"row {number} has a stray or unclosed quote, or too long a cell ({cause}); "
                f"correct it, or name the separator, as in {option('separator', ';')}"
            ) from None

    def _lines(self) -> Generator[str, None, None]:
        encoding = self._encoding
        with self._path.open(encoding=encoding.name, errors=encoding.errors) as file:
            lines = iter(lambda: file.readline(MAX_ROW_CHARACTERS + 2), "")
            try:
                yield from chain([next(lines, "").lstrip("\ufeff")], lines)
            except UnicodeError:
                raise ArgumentError(f"cannot decode it as {encoding.name}; {NAME_ENCODING}") from None

    def _first_lines(self) -> list[str]:
        sample: list[str] = []
        length = 0
        with closing(self._lines()) as lines:
            for number, line in enumerate(lines, 1):
                if len(line) > MAX_ROW_CHARACTERS:
                    raise _too_long(number)
                if number == 1 or line.strip():
                    sample.append(line)
                    length += len(line)
                if len(sample) == SAMPLE_ROWS or (length > SAMPLE_BYTES and len(sample) > 4):
                    break
        return sample


def _too_long(number: int) -> ArgumentError:
    return ArgumentError(
        f"row {number} is over {MAX_ROW_CHARACTERS:,} characters long; save so wide an array as .npy"
    )
