"""What became of a meter's units."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from orderbridge.domain.value import Value

Aggregation = Literal["sum", "max", "last"]
ZERO = Decimal(0)


class Correction(Value):
    kind: Literal["write_off", "settlement"]
    quantity: Decimal
    reason: str
    at: datetime
    operator: str | None = None


class Tally(Value):
    """recorded = reported + pending + refused + unknown + included + written_off - credited"""

    subscription: str
    metric: str
    period: str
    trial: bool
    recorded: Decimal
    """Without what was voided."""
    reported: Decimal
    pending: Decimal
    refused: Decimal
    unknown: Decimal
    aggregation: Aggregation = "sum"
    voided: Decimal = ZERO
    included: Decimal = ZERO
    """What is not billed by agreement, such as a trial's."""
    written_off: Decimal = ZERO
    discarded: Decimal = ZERO
    """The part of `refused` that an operator has dropped."""
    over_billed: Decimal = ZERO
    """The part of `reported` that is not owed, and that nobody has settled."""
    credited: Decimal = ZERO
    corrections: tuple[Correction, ...] = ()
    problem: str | None = None
    remark: str | None = None
    """Why its events do not account for all of it."""
