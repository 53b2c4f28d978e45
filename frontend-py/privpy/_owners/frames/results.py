"""A result, with what is needed to make a table of it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..._binding.plain import Plain
from .schema import Schema, Settings, matrix_schema, parsed

if TYPE_CHECKING:
    from .column import Column


@dataclass(frozen=True, eq=False)
class Result:
    """An array as the library gives it, and the schema that came with it."""

    array: Plain
    schema: Schema | None = None
    settings: Settings = field(default_factory=dict)

    @classmethod
    def described(cls, array: Plain, item: dict[str, Any], settings: Settings) -> "Result":
        """With the schema of an item that the library lists."""
        if item.get("schema"):
            return cls(array, parsed(item["schema"], array.shape, settings), settings)
        names = item.get("columns") if array.shape[-1:] == (len(item.get("columns") or ()),) else None
        return cls(array, matrix_schema(names, [array.dtype] * len(names)) if names else None, settings)

    @property
    def is_packed(self) -> bool:
        """Whether the array holds a table's words."""
        return bool(self.schema and self.schema.is_packed)

    @property
    def names(self) -> list[str] | None:
        """Those of its columns."""
        fields = self.schema.fields if self.schema else ()
        return ["" if each.name is None else str(each.name) for each in fields] or None

    def value(self) -> Any:
        """A pandas DataFrame or Series for a packed table, and otherwise the array."""
        if not (self.schema and self.is_packed):
            return self.array
        from .packing import unpacked

        return unpacked(self.array, self.schema, self.settings)

    def columns(self) -> list["Column"]:
        """Those of a packed table."""
        from .packing import columns_in

        assert self.schema
        return columns_in(self.array, self.schema, self.settings)
