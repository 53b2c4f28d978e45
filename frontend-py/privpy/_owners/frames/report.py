"""Tells an owner what was understood of a table, and what the servers will learn of it."""

import numpy as np

from ..._text import aligned, printable
from ..columns import normalised
from ..tables import Scan, describe
from ..tables.messages import quoted, shortened
from ..tables.output import file_facts
from . import schema as kinds
from .schema import Field
from .terminal import shown
from .understood import Understood

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_CATEGORIES = 3, 100, 20


def report(table: Understood) -> str:
    """It shows the first rows, so it is for the owner only."""
    if not (table.schema and table.schema.is_packed):
        return _of_matrix(table)
    assert table.findings
    fields, count = table.schema.fields, len(table.data)
    first = np.arange(min(count, _SHOWN_ROWS))
    rows = [["column", "type", "nulls", "first rows"]]
    for field, column in zip(fields[:_SHOWN_COLUMNS], table.columns, strict=False):
        cells = ", ".join(shortened(cell) for cell in shown(column.taken(first)))
        rows.append([shortened(str(field.name), 60), _type_text(field), f"{column.nulls.sum():,}", cells])
    lines = [*file_facts(table.findings, has_names=True), f"{'rows:':<14}{count:,}", *aligned(rows)]
    lines += _left_out(len(fields))
    for column in (column for column in table.columns if column.type.kind == kinds.TEXT):
        if spaced := sum(text != text.strip() for text in column.values):
            lines.append(f"{column} has outer spaces in {spaced:,} cells; --trim removes them from a key")
    public = ["the row count", "the names and types of the columns"]
    public += ["the width of each text"] * any(field.type.kind == kinds.TEXT for field in fields)
    public += ["which texts are all digits"] * any(field.has_number for field in fields)
    public += ["these lists of categories"] * any(field.type.kind == kinds.CATEGORY for field in fields)
    lines.append(f"{'public:':<14}{'; '.join(public)}")
    for field in (field for field in fields if field.type.kind == kinds.CATEGORY):
        labels = field.type.categories
        more = f", and {len(labels) - _SHOWN_CATEGORIES:,} more" * (len(labels) > _SHOWN_CATEGORIES)
        shown_labels = ", ".join(quoted(str(label)) for label in labels[:_SHOWN_CATEGORIES])
        lines.append(
            f"  {quoted(str(field.name))}: {shown_labels}{more} (as text they would be secret: see --type)"
        )
    if all(field.type.kind in (kinds.INTEGER, kinds.REAL, kinds.BOOLEAN) for field in fields):
        lines.append(
            "  and that the table is no plain matrix, so that it has a null or a long integer somewhere"
        )
    lines.append(f"{'secret:':<14}every cell, and which cells are null")
    return "\n".join(map(printable, lines))


def _of_matrix(table: Understood) -> str:
    lines = [describe(as_scan(table))]
    if table.schema:
        fields = table.schema.fields
        rows = [[shortened(str(field.name), 60), field.type.kind, "0"] for field in fields[:_SHOWN_COLUMNS]]
        lines += [*aligned([["column", "type", "nulls"], *rows]), *_left_out(len(fields))]
    public = "the row count; the names and types of the columns" if table.names else "the shape and the dtype"
    return "\n".join([*lines, f"{'public:':<14}{public}; that no cell is null", f"{'secret:':<14}every cell"])


def as_scan(table: Understood) -> Scan:
    """A matrix that was read from a file."""
    if isinstance(table.data, Scan):
        return table.data
    assert table.findings
    return Scan.of(table.data, list(normalised(table.names or ())) or None, table.findings)


def _left_out(count: int) -> list[str]:
    return [f"and {count - _SHOWN_COLUMNS:,} more columns"] * (count > _SHOWN_COLUMNS)


def _type_text(field: Field) -> str:
    """As `--type` spells it, with what else is public."""
    own = field.type
    notes = {" (digits)": field.has_number, " (UTC)": own.is_utc, " (never null)": not field.is_nullable}
    return (
        own.kind + f":{own.width}" * bool(own.width) + "".join(note for note, holds in notes.items() if holds)
    )
