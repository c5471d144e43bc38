"""The lines of an invoice or of costs: as a caller gives them, and as Cloudesire takes them."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AwareDatetime, BeforeValidator, Field, PlainSerializer, StringConstraints, model_validator

from orderbridge import exact_json
from orderbridge.marketplaces.reading import Document
from orderbridge.validation import Input


def _written_out(value: Any) -> datetime:
    """pydantic alone would take 20261201 for a count of seconds."""
    try:
        moment = datetime.fromisoformat(str(value))
        exact_json.timestamp(moment)
    except (ValueError, OverflowError):
        raise ValueError("must be a time such as 2026-12-01T00:00:00Z") from None
    return moment


_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1024)]
_Amount = Annotated[Decimal, Field(max_digits=18, decimal_places=4)]
_Time = Annotated[AwareDatetime, BeforeValidator(_written_out), PlainSerializer(exact_json.timestamp)]


class CostLine(Input):
    description: _Text
    price: _Amount
    quantity: Annotated[_Amount, Field(gt=0)] = Decimal(1)
    unit: _Text = "un"
    vat: Annotated[_Amount, Field(ge=0, le=100)] | None = None
    currency: Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{3}$", to_upper=True)] | None = None
    identifier: _Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_cloudesire_writes_it(cls, line: Any) -> Any:
        """Its own lines nest the price, the VAT and the currency under `price`."""
        if not (isinstance(line, dict) and isinstance(price := line.get("price"), dict)):
            return line
        for name, value in price.items():
            if name != "price" and line.get(name) not in (None, value):
                raise ValueError(f"the {name[:50]} is given twice, and differs")
        return line | price


class InvoiceLine(CostLine):
    purchased: _Time | None = None
    tags: Annotated[dict[_Text, _Text], Field(max_length=50)] | None = None


def stored(line: Document) -> Document:
    """Of the fields that are not given, format 1 stored `vat` alone. A repeat has to equal what it stored."""
    return {name: value for name, value in line.items() if value is not None or name == "vat"}


def sent(line: Document) -> Document:
    price = {"price": f"{Decimal(line['price']):.4f}"} | _given(line, "vat", "currency")
    rest = _given(line, "quantity", "unit", "identifier", "purchased", "tags")
    return {"description": line["description"], "price": price} | rest


def _given(line: Document, *names: str) -> Document:
    return {name: line[name] for name in names if line.get(name) is not None}
