"""Usage at a marketplace that takes one report for each subscription, metric and clock hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal


@dataclass(frozen=True, kw_only=True)
class HourRules:
    batch_size: int
    decimals: int
    """What is finer waits for a later report."""
    most: Decimal
    """The largest quantity of one report."""
    window: timedelta
    """How old a report's time may be."""
    month_closes_after: timedelta | None = None
    """How long into a month the hours of the month before stay open, if that is less than `window`."""
    takes_trials: bool = False
    """Whether a trial's usage is reported, because the marketplace knows not to bill it."""


@dataclass(frozen=True, kw_only=True)
class Opening:
    """The times that a subscription's reports may name, and whom they bill."""

    address: Mapping[str, str]
    """The marketplace's ids, which are stored in each report."""
    since: datetime
    until: datetime | None = None
    """The last time that a report may name, once that is known."""
    deadline: datetime | None = None
    """From when the marketplace takes no report at all."""
