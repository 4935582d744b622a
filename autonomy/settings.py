"""The base of everything that a user can set, and the value types that settings share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Settings(BaseModel):
    """Typed, immutable values. Unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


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
