"""Buyers on their way from a marketplace to the vendor's sign-up page, and the application behind that page."""

from dataclasses import dataclass

from tests.support import buyers

STRANGER = "stranger"


@dataclass
class Visit:
    purchase: object
    ticket: str | None = None


class Signups:
    def __init__(self, world, chance, moves):
        self._world, self._chance, self._moves = world, chance, moves
        self._visits, self._late = [], []

    def expect(self, purchase):
        """Most come soon, and some in two windows at once. A few come a day late, or never."""
        (way,) = self._chance.choices(["soon", "twice", "late", "never"], [6, 2, 1, 1])
        self._moves[f"came to sign up: {way}"] += 1
        purchase.needs_signup = self._world.config["marketplaces"][purchase.marketplace]["wait_for_signup"]
        purchase.changes += not purchase.needs_signup  # Its tenant may be there before the claim, and hear of that.
        visits = [Visit(purchase) for _ in range({"twice": 2, "never": 0}.get(way, 1))]
        (self._late if way == "late" else self._visits).extend(visits)

    def go_on(self):
        """Each may land, or claim with the ticket in hand. Whoever meets an error starts again later."""
        self._visits = [each for each in self._visits if self._chance.random() < 0.3 or not self._step(each)]

    def finish(self):
        """With nothing broken, three steps are enough: an expired ticket, a landing and a claim."""
        for visit in self._visits + self._late:
            assert any(self._step(visit) for _ in range(3)), f"{visit.purchase.id}: its buyer cannot sign up"
        self._visits, self._late = [], []

    def _step(self, visit):
        """Whether the visit is over."""
        purchase, world = visit.purchase, self._world
        if visit.ticket is None:
            response = world.client.send(world.marketplaces[purchase.marketplace].landing_request(purchase.key))
            visit.ticket = buyers.ticket_in(response)
            assert visit.ticket or response.status_code >= 500, f"{purchase.id}: a good token got {response}"
            return False
        if purchase.claimed and self._chance.random() < 0.5:
            self._moves["a stranger claimed it"] += 1
            assert not buyers.claim(world, visit.ticket, STRANGER).is_success, f"{purchase.id}: has two customers"
        buyer = f"account-{purchase.key}"
        status, visit.ticket = buyers.claim(world, visit.ticket, buyer).status_code, None
        assert status in {202, 410} or status >= 500 or (status == 409 and purchase.cancelled), (
            f"{purchase.id}: a claim got {status}"
        )
        if status == 202:
            purchase.buyer, purchase.claimed = buyer, True
        return status in {202, 409}
