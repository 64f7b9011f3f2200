"""Annotations for settings. Upper limits lie far above real use, and keep a typo from filling memory."""

from typing import Annotated

from pydantic import Field

Count = Annotated[int, Field(ge=1)]
Several = Annotated[int, Field(ge=2)]
Whole = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Strength = Annotated[float, Field(ge=0)]

Counts = Annotated[tuple[Annotated[Count, Field(le=16_384)], ...], Field(min_length=1, max_length=256)]
Width = Annotated[Count, Field(le=16_384), "channels of a hidden layer"]
Depth = Annotated[Count, Field(le=256), "hidden layers"]
Grid = Annotated[Count, Field(le=2048), "spline intervals on [-1, 1]"]
