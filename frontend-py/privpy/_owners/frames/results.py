"""A result, with what is needed to make a table of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..._binding.plain import Plain
from .schema import Schema, Settings, matrix_schema, parsed

if TYPE_CHECKING:
    from .column import Column
    from .summary import Summary


@dataclass(frozen=True, eq=False)
class Result:
    """An array as the library gives it, and the schema that came with it."""

    array: Plain
    schema: Schema | None = None
    settings: Settings = field(default_factory=dict)

    @classmethod
    def described(cls, array: Plain, item: dict[str, Any], settings: Settings) -> "Result":
        """With the schema of an item that the library lists."""
        if item["schema"]:
            return cls(array, parsed(item["schema"], array.shape, settings), settings)
        names = item["columns"] if array.shape[-1:] == (len(item["columns"] or ()),) else None
        return cls(array, matrix_schema(names, [array.dtype] * len(names)) if names else None, settings)

    @property
    def is_packed(self) -> bool:
        """Whether the array holds a table's words."""
        return bool(self.schema and self.schema.is_packed)

    @cached_property
    def summary(self) -> "Summary | None":
        """What the receiver makes of an analysis."""
        if not (self.schema and self.schema.analysis):
            return None
        from .packing import columns_in
        from .summary import Summary

        return Summary(self.schema.analysis, columns_in(self.array, self.schema, self.settings))

    @property
    def names(self) -> list[str] | None:
        """Those of its columns."""
        if self.summary is not None:
            return [str(column.name) for column in self.columns()]
        fields = self.schema.fields if self.schema else ()
        return ["" if each.name is None else str(each.name) for each in fields] or None

    def value(self) -> Any:
        """A dict for an analysis, a pandas DataFrame or Series for a packed table, or else the array."""
        if self.summary is not None:
            return self.summary
        if not (self.schema and self.is_packed):
            return self.array
        from .packing import unpacked

        return unpacked(self.array, self.schema, self.settings)

    def columns(self) -> list["Column"]:
        """Those of a packed table."""
        from .packing import columns_in

        if self.summary is not None:
            return self.summary._columns()
        assert self.schema
        return columns_in(self.array, self.schema, self.settings)
