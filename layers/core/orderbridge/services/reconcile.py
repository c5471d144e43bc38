"""The one door: read the marketplace, compare, take the next step, until none is left."""

from datetime import datetime, timedelta
from typing import cast

from orderbridge.domain import outcomes
from orderbridge.domain.author import Author
from orderbridge.domain.claim import SOUGHT_FOR, Claim
from orderbridge.domain.commands import obey, signed
from orderbridge.domain.job import Done, Job, Reach, Rejected, Result
from orderbridge.domain.lifecycle import RECHECK, Action, Clarify, Move, Run, Tell, Wait, next_step
from orderbridge.domain.observation import Notice, Observation, Wanted
from orderbridge.domain.outage import READ
from orderbridge.domain.search import words_of
from orderbridge.domain.setback import after_failure
from orderbridge.domain.subscription import CLOSED, Entry, State, Subscription
from orderbridge.errors import Arrival, Cause, Conflict, Failure, NotFound, Outdated
from orderbridge.marketplaces.protocol import Tellable
from orderbridge.messages import MAX_DELAY_SECONDS, Chore, Command, Hint, Task
from orderbridge.services import after_restore, jobs
from orderbridge.services.announcing import announce
from orderbridge.services.erasing import erase_beside, erase_orders
from orderbridge.services.failed_orders import announce_failed
from orderbridge.services.ports import Ports
from orderbridge.services.signup import claims
from orderbridge.storage.claims import Claims
from orderbridge.storage.jobs import JobProgress, JobRequest, JobRequests
from orderbridge.storage.repository import until_no_conflict
from orderbridge.storage.search import SearchEntries
from orderbridge.storage.subscriptions import Subscriptions
from orderbridge.storage.table import Delete, Put
from orderbridge.telemetry import log

# If a worker dies between two writes, its subscription falls due after this long.
LEASE = timedelta(minutes=5)
# Moving a due time is a delete and a put in the index, so a lease with this much left is not renewed.
_LEASE_LEFT = timedelta(minutes=3)


def reconcile(ports: Ports, hint: Hint) -> None:
    with log.append_context_keys(subscription=hint.subscription):
        until_no_conflict(lambda: _Pass(ports, hint.subscription).run(hint))


class _NotOurs(Exception):
    """There is nothing to track: no such order, or one from before `since`."""


class _Pass:
    """One visit to one subscription. Changes gather in memory and are stored before each outside effect."""

    def __init__(self, ports: Ports, subscription_id: str) -> None:
        self._ports = ports
        self._subscriptions = Subscriptions(ports.table)
        self._stored = self._subscriptions.get(subscription_id)
        self._now = ports.now
        self._current = self._stored.value if self._stored else Subscription(id=subscription_id, created_at=ports.now())
        self._claim: Claim | None = None
        self._told: set[Tell] = set()
        # The jobs that this pass began and did not hand over, which have no progress to delete.
        self._direct: set[str] = set()

    def run(self, hint: Hint) -> None:
        job = self._current.job
        if hint.command is Command.RESULT and hint.argument and not (job and job.id == hint.argument):
            # A result that was stored while its job ended some other way.
            JobProgress(self._ports.table).discard(hint.argument)
        before, author = self._current, Author(operator=hint.operator, note=hint.note)
        self._current = signed(obey(before, hint.command, hint.argument, self._now()), before.entries, author)
        if self._current.erased_at and not before.erased_at:
            erase_beside(self._ports, before)
        elif self._current.erased_at:
            # An order may have been stored just as the others were erased.
            erase_orders(self._ports, before)
        unreadable = self._current.setback(READ)
        if unreadable and not unreadable.held and unreadable.blocks(self._now()):
            self._rest(unreadable.retry_at)
            return
        self._claim = claims.of(self._ports, self._current)
        try:
            self._rest(self._advance())
        except _NotOurs:
            log.info("Ignored: the marketplace has no such order for this stack")
            if self._claim:
                Claims(self._ports.table).discard(self._current.id)
            if self._stored:
                self._subscriptions.forget(self._stored)
            return
        except Failure as failure:
            self._rest(self._fail(READ, "", failure) or self._now() + RECHECK)
        if self._claim:
            claims.settle(self._ports, self._claim, self._current)

    def _advance(self) -> datetime | None:
        observed = self._observe()
        keep = self._ports.config.keep_ended(self._current.marketplace)
        while True:
            match next_step(self._current, observed, self._now(), keep):
                case Move(to=moved):
                    self._current = moved
                case Wait(until=until):
                    return until
                case action:
                    # A call takes time, in which a customer may cancel or a person may step in.
                    observed = self._observe() if self._act(action, observed) else observed

    def _observe(self) -> Observation:
        current = self._current
        try:
            observed = self._ports.marketplace(current.marketplace).observe(current)
        except NotFound:
            # A buyer can be quicker than the marketplace's own records.
            if not current.known and not (self._claim and self._now() < self._claim.at + SOUGHT_FOR):
                raise _NotOurs from None
            # A 404 alone never ends a subscription: it may be the marketplace's own fault.
            if current.deleted or current.ending or current.cancelled_at or current.state in CLOSED:
                return Observation(wanted=Wanted.ENDED, terms=current.terms, document={})
            raise
        settings = self._ports.config.marketplaces[current.marketplace]
        if not current.known and settings.leaves_alone(observed.created_at):
            raise _NotOurs
        observed = after_restore.checked(self._ports, current, claims.applied(settings, self._claim, observed))
        return self._ports.config.plan_names.checked(current.marketplace, observed, self._now())

    def _act(self, action: Action, observed: Observation) -> bool:
        """Carry out an action, and say whether the marketplace should be read again."""
        try:
            match action:
                case Run():
                    return self._run(action.job, observed)
                case Tell():
                    self._tell(action, observed)
                    return True
                case Clarify():
                    raise Failure(action.subject, Cause.UNCLEAR)
        except Outdated:
            return True
        except Failure as failure:
            self._fail(action.name, action.subject, failure)
            return False

    def _run(self, job: Job, observed: Observation) -> bool:
        ports, unsent = self._ports, self._current.job is None or job.reach is Reach.UNSENT
        try:
            outcome = self._attempt(job, observed)
        except Failure as failure:
            if unsent and failure.arrival is Arrival.NO:
                self._current = outcomes.reached(self._current, Reach.UNSENT)
            raise
        match outcome:
            case Done():
                manual = ports.config.marketplaces[self._current.marketplace].approval == "manual"
                needs_approval = manual and not observed.accepted
                self._current = outcomes.done(
                    self._current, job, outcome, needs_approval=needs_approval, now=self._now()
                )
            case Rejected():
                self._current = outcomes.rejected(self._current, job, outcome, observed, self._now())
            case datetime():
                self._current = outcomes.pending(self._current, job, outcome)
                return False
        return True

    def _attempt(self, job: Job, observed: Observation) -> Result | datetime:
        ports = self._ports
        if self._current.job is None:
            request = jobs.request_for(ports, self._current, job, observed)
            self._current = outcomes.begin(self._current, job, self._now())
            self._save_intent(request)
            outcome = jobs.start(ports, self._current, job, request)
            if not isinstance(outcome, datetime):
                self._direct.add(job.id)
            return outcome
        self._current = outcomes.reached(self._current, Reach.SENT)
        # Written even if nothing is new, so that another worker cannot then store the job as unsent.
        self._save(always=job.reach is not Reach.ACCEPTED)
        return jobs.resume(ports, self._current, job, observed)

    def _save_intent(self, request: JobRequest) -> None:
        """The request goes first, because it means nothing until the subscription names its job."""
        requests = JobRequests(self._ports.table)
        try:
            requests.store(request)
        except Conflict:
            # Another worker's, which may have been sent. Only the one that stores the job may replace it.
            self._save(requests.put(request, unconditional=True))
        else:
            self._save()

    def _tell(self, tell: Tell, observed: Observation) -> None:
        if tell in self._told:
            raise Failure(f"{self._current.marketplace} does not take the status, or does not show it", Cause.REFUSED)
        self._told.add(tell)
        # That a new order was received rests on no decision, and its hint stays queued until something is stored.
        if self._stored or tell.notice is not Notice.RECEIVED:
            self._save()
        marketplace = cast("Tellable", self._ports.marketplace(self._current.marketplace))
        marketplace.tell(tell.notice, self._current, observed)
        self._current = outcomes.told(self._current, tell)
        log.info("Told the marketplace", notice=tell.notice)

    def _fail(self, step: str, subject: str, failure: Failure) -> datetime | None:
        now = self._now()
        setback = after_failure(self._current.setback(step), step, subject, failure, self._ports.backoff, now)
        # Never due at once, or this pass would try again without end.
        if setback.retry_at:
            setback = setback.but(retry_at=max(setback.retry_at, now + timedelta(seconds=1)))
        self._current = self._current.with_setback(setback, now)
        log.warning("A step failed", step=step, detail=setback.summary, attempts=setback.attempts, held=setback.held)
        return setback.retry_at

    def _save(self, *also: Put, always: bool = False) -> None:
        if always or also or self._stored is None or self._current != self._stored.value:
            now, due_at = self._now(), self._current.due_at
            leased = due_at and now + _LEASE_LEFT <= due_at <= now + LEASE
            self._write(self._current.but(due_at=due_at if leased else now + LEASE), *also)

    def _rest(self, until: datetime | None) -> None:
        """Store the outcome of the pass, with the time of the next."""
        before = self._stored.value if self._stored else None
        if (
            before
            and before == self._current
            and not before.unpublished
            and _still_good(before.due_at, until, self._now())
        ):
            return
        if self._current.entries > (before.entries if before else 0):
            self._save()
        if self._ports.config.metrics and any(map(_ends_service, self._current.unpublished)):
            self._ports.queues.task(Task(Chore.CLOSE_USAGE, self._current.id))
        if announce_failed(self._ports, self._current) and announce(self._ports, self._current):
            self._current = self._current.but(unpublished=())
        else:
            until = min(self._now() + LEASE, until or self._now() + LEASE)
        self._write(self._current.but(due_at=until))
        if until and (delay := (until - self._now()).total_seconds()) <= MAX_DELAY_SECONDS:
            self._ports.queues.task(Task(Chore.WAKE, self._current.id), delay)

    def _write(self, subscription: Subscription, *also: Put | Delete) -> None:
        before = self._stored.value if self._stored else None
        was, stays = (each.job.id if each and each.job else None for each in (before, subscription))
        if was and was != stays and was not in self._direct:
            also = (*also, Delete(JobProgress.key(was)))
        subscription = self._entered_in_search(before, subscription)
        self._stored = self._subscriptions.save(self._stored, subscription, *also)
        self._current = subscription
        for entry in subscription.unpublished:
            if entry.number > (before.entries if before else 0):
                log.info("Recorded", event=entry.event, state=entry.state, by=entry.by)

    def _entered_in_search(self, before: Subscription | None, after: Subscription) -> Subscription:
        """Before the subscription is stored, so that a pass that fails in between makes the same changes again."""
        entries, words, old = (
            SearchEntries(self._ports.table),
            words_of(after),
            words_of(before) if before else frozenset[str](),
        )
        entries.add(after.id, words - old if before and before.searchable else words)
        entries.remove(after.id, old - words)
        return after.but(searchable=after.known)


def _ends_service(entry: Entry) -> bool:
    return entry.event == "kept" or (entry.is_transition and entry.state in {*CLOSED, State.DEPROVISIONING})


def _still_good(due_at: datetime | None, until: datetime | None, now: datetime) -> bool:
    """Whether the stored due time will do, which spares a repeated hint its write."""
    return due_at == until or (due_at is not None and until is not None and now + LEASE < due_at <= until)
