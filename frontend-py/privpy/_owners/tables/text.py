"""The rows of a CSV, TSV or similar file."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from ..._errors import ArgumentError
from .convert import Batch
from .encoding import detect_encoding
from .layout import Row
from .limits import MAX_COLUMNS, MAX_ROW_CHARACTERS, SAMPLE_BYTES, SAMPLE_ROWS
from .messages import NAME_ENCODING, check_width, option, quoted
from .options import Options
from .results import Cells, Findings
from .separator import detect_separator, spaced

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t ]*[\r\n]*', re.IGNORECASE)


class TextFile:
    """A text file whose encoding and separator are known."""

    def __init__(self, path: Path, options: Options, has_text: bool) -> None:
        self._path = path
        with path.open("rb") as file:
            self._encoding = detect_encoding(file.read(SAMPLE_BYTES), options.encoding)
        self.size = path.stat().st_size
        lines = self._first_lines()
        if any("\0" in line for line in lines):
            raise ArgumentError(f"it is not text in {self._encoding.name}; {NAME_ENCODING}")
        declared = _DECLARED_SEPARATOR.fullmatch(lines[0])
        self._skipped = 1 if declared else 0
        separator = options.separator or (
            declared[1] if declared else detect_separator(lines, options.decimal, has_text)
        )
        self.separator = separator or (";" if options.decimal == "," else ",")
        self.findings = Findings(
            "text",
            encoding=self._encoding.name,
            is_encoding_guessed=self._encoding.is_guess,
            separator=separator,
        )

    def rows(self) -> Iterator[Row]:
        """Each row, numbered by the line on which it starts."""
        with self._open(self._skipped + 1) as file:
            yield from (row for row, _ in self._parsed(_lines(file), self._skipped + 1))

    def rows_or_batches(
        self, first: int, characters: int, as_batch: Callable[[str, int], Batch | None]
    ) -> Iterator[Row | Batch]:
        """From a row on. Runs of lines go to `as_batch` with their first number, which may decline them."""
        with self._open(first) as file:
            while text := file.read(characters) + file.readline(MAX_ROW_CHARACTERS + 2):
                if batch := as_batch(text, first):
                    yield batch
                    first += len(batch.rows)
                    continue
                end = first + text.count("\n") + (not text.endswith("\n"))
                # The last row may have a quoted line break, and so go on in the file.
                for row, following in self._parsed(chain(io.StringIO(text), _lines(file)), first):
                    yield row
                    if following >= end:
                        break
                first = following

    def check_decoded(self, cells: Cells) -> None:
        """Refuses text that a wrong guess at the encoding would have garbled, so that no key would match."""
        if self._encoding.doubtful is None:
            return
        import pyarrow.compute as pc

        for column, place in zip(cells.columns, cells.places, strict=True):
            found = pc.indices_nonzero(pc.match_substring_regex(column, self._encoding.doubtful))
            if len(found):
                at, advice = found[0].as_py(), NAME_ENCODING
                if self._encoding.is_guess:
                    advice = f"name its encoding: {option('encoding', self._encoding.name)} if that is right"
                raise ArgumentError(
                    f"row {cells.row_number(at)}, {place} is not UTF-8, and may be garbled "
                    f"({quoted(column[at].as_py())}); save the file as UTF-8, or {advice}"
                )

    def _parsed(self, lines: Iterator[str], first: int) -> Iterator[tuple[Row, int]]:
        """Each row, and the number of the line after it."""
        number, length = first, 0
        is_spaced = self.separator == " "

        def bounded() -> Iterator[str]:
            nonlocal length
            for line in lines:
                length += len(line)
                if length > MAX_ROW_CHARACTERS:
                    raise _too_long(number)
                yield spaced(line) if is_spaced else line

        reader = csv.reader(bounded(), delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    check_width(len(cells))
                # Split at spaces, a comment would look like a header.
                row = number, [] if is_spaced and cells[:1] == ["#"] else cells
                number, length = first + reader.line_num, 0
                yield row, number
        except csv.Error as error:
            # It quotes the separator, which the file may have declared.
            cause = str(error).encode("unicode_escape").decode()
            raise ArgumentError(
                f"row {number} has a stray or unclosed quote, or too long a cell ({cause}); "
                f"correct it, or name the separator, as in {option('separator', ';')}"
            ) from None

    @contextmanager
    def _open(self, first: int) -> Iterator[TextIO]:
        """The file, at the start of a line."""
        encoding = self._encoding
        with self._path.open(encoding=encoding.name, errors=encoding.errors) as file:
            try:
                start = file.tell()
                while file.read(1) == "\ufeff":
                    start = file.tell()
                file.seek(start)
                deque(islice(_lines(file), first - 1), 0)
                yield file
            except UnicodeError:
                raise ArgumentError(f"cannot decode it as {encoding.name}; {NAME_ENCODING}") from None

    def _first_lines(self) -> list[str]:
        sample: list[str] = []
        length = 0
        with self._open(1) as file:
            for number, line in enumerate(_lines(file), 1):
                if len(line) > MAX_ROW_CHARACTERS:
                    raise _too_long(number)
                if number == 1 or line.strip():
                    sample.append(line)
                    length += len(line)
                if len(sample) == SAMPLE_ROWS or (length > SAMPLE_BYTES and len(sample) > 4):
                    break
        return sample or [""]


def _lines(file: TextIO) -> Iterator[str]:
    return iter(lambda: file.readline(MAX_ROW_CHARACTERS + 2), "")


def _too_long(number: int) -> ArgumentError:
    return ArgumentError(
        f"row {number} is over {MAX_ROW_CHARACTERS:,} characters long; save so wide an array as .npy"
    )
