"""The engines that `backend` can name."""

from dataclasses import dataclass

from . import abi


@dataclass(frozen=True)
class Engine:
    """What an engine promises and offers."""

    #: The value of the `backend` setting.
    name: str
    #: The party counts that it runs with. The least is the default.
    parties: range
    #: Whether it hides anything.
    is_private: bool
    #: Who may collude and what is trusted.
    security: str
    #: The optional instructions that it has natively. The rest run by a fallback.
    extensions: tuple[str, ...]
    #: The values that it takes for `truncation`.
    truncations: tuple[str, ...]
    #: The values that it takes for `preprocessing`. With `dealer`, the dealer must be trusted.
    preprocessing: tuple[str, ...]


def engines() -> list[Engine]:
    """Describes every engine."""
    return [
        Engine(
            name=facts["name"],
            parties=range(facts["parties"]["start"], facts["parties"]["end"] + 1),
            is_private=facts["is_private"],
            security=facts["security"],
            extensions=tuple(facts["extensions"]),
            truncations=tuple(facts["truncations"]),
            preprocessing=tuple(facts["preprocessing"]),
        )
        for facts in abi.engines()
    ]


def is_private(backend: str) -> bool:
    """Whether the engine of that name hides anything."""
    return all(engine.is_private for engine in engines() if engine.name == backend)
