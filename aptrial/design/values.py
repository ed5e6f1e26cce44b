"""The kinds of number that design keys take."""

from typing import Annotated

from pydantic import Field

from aptrial.limits import MAX_LOGGED_PATIENTS, MAX_PATIENTS

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Share = Annotated[Number, Field(gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=0, le=MAX_PATIENTS)]
Size = Annotated[int, Field(strict=True, ge=1, le=MAX_PATIENTS)]
TrialSize = Annotated[int, Field(strict=True, ge=1, le=MAX_LOGGED_PATIENTS)]
Flag = Annotated[bool, Field(strict=True)]
