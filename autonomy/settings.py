"""The base of everything that a user can set, and the value types that settings share."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


class Settings(BaseModel):
    """Typed, immutable values. Unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields))
        return given


def unknown(kind: str, given: object, known: Iterable[str]) -> str:
    """The words for a name that is not `known`: they offer the nearest, or else all of them."""
    names, text = sorted(known), str(given)[:60]
    if nearest := get_close_matches(text.lower(), names, n=1):
        return f"unknown {kind} {text!r}; did you mean {nearest[0]!r}?"
    return f"unknown {kind} {text!r}; choose from {', '.join(names) or 'none'}"


def switch(given: Any) -> Any:
    """A part that has keys of its own may also be `true`, for their defaults, or `false`."""
    if isinstance(given, bool):
        return {} if given else None
    if given is None or isinstance(given, dict | Settings):
        return given
    raise ValueError("should be true, false or a mapping of keys")


def _refuse_bool(value: Any) -> Any:
    # pydantic would read `mass: yes` as 1 kg.
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_refuse_bool)]
Count = Annotated[int, BeforeValidator(_refuse_bool)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Coordinate = Annotated[Number, Field(ge=-1e4, le=1e4)]
"""Metres. The renderer's float32 still resolves a millimetre at 10 km."""
Point = tuple[Coordinate, Coordinate, Coordinate]
Vector = tuple[Number, Number, Number]
