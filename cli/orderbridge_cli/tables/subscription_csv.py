"""A list of subscriptions as CSV. Customers choose their own names, so no text may run as a formula."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from orderbridge.services.statements.files import csv_cell

COLUMNS = (
    *("id", "marketplace", "state", "order_number", "customer_id", "customer_name", "customer_email"),
    *("product", "plan", "plan_name", "quantity", "trial", "test", "created_at", "ends_at", "erased_at", "attention"),
)


def as_csv(subscriptions: Iterable[dict[str, Any]], *, marked: bool) -> bytes:
    """Excel needs the mark to read more than ASCII. An address is left out: it may be a login link."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    for each in subscriptions:
        customer = {f"customer_{name}": value for name, value in each["customer"].items()}
        cells = each | customer | {"attention": each["attention"] and each["attention"]["detail"]}
        writer.writerow(csv_cell(cells.get(name)) for name in COLUMNS)
    text = file.getvalue()
    return text.encode("utf-8-sig" if marked and not text.isascii() else "utf-8")
