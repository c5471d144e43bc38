"""Each marketplace's pace of reports."""

from orderbridge.domain.pace import Pace
from orderbridge.storage.repository import Repository
from orderbridge.storage.table import Key


class Paces(Repository[Pace]):
    model = Pace

    @staticmethod
    def key(marketplace: str) -> Key:
        return Key(f"pace#{marketplace}", "reports")

    def key_of(self, value: Pace) -> Key:
        return self.key(value.marketplace)
