"""The settings that several strategies have."""

from typing import Annotated

from pydantic import Field

from fsbench.settings import Several, Strength

Buffer = Annotated[Several, Field(le=100_000_000), "samples kept of earlier experiences"]
Pull = Annotated[Strength, "weight of the strategy's term in the loss"]
