"""What a hint's command does to a subscription. Each is harmless to repeat."""

from datetime import datetime

from orderbridge.domain.job import Done, Operation
from orderbridge.domain.outcomes import decline, with_access
from orderbridge.domain.setback import Setback
from orderbridge.domain.subscription import CLOSED, OPENING, Actor, State, Subscription
from orderbridge.messages import Command

_DECLINABLE = {Operation.CHANGE, Operation.SUSPEND, Operation.RESUME}


def objection(stored: Subscription, command: Command) -> str | None:
    """Why an operator's command does not apply, or None if it does."""
    match command:
        case Command.APPROVE if stored.state is not State.AWAITING_APPROVAL and not _needs_clarifying(stored):
            return f"it is {stored.state}, not awaiting approval"
        case Command.REJECT if stored.state not in OPENING and not _stuck_change(stored):
            return f"it is {stored.state}, with no order or change to reject"
        case Command.SET_URL if stored.state is not State.ACTIVE:
            return f"it is {stored.state}, not active"
        case Command.END if stored.state in CLOSED:
            return f"it is already {stored.state}"
        case Command.APPROVE | Command.REJECT | Command.END if not stored.known:
            return "its order has not been read yet"
    return None


def obey(stored: Subscription, command: Command | None, argument: str | None, now: datetime) -> Subscription:
    if command is None or objection(stored, command):
        return stored
    stored = _hurry(stored, now) if command is not Command.RESULT else stored
    match command:
        case Command.RESULT if stored.job and stored.job.id == argument:
            return _release(stored, stored.job.operation, now)
        case Command.RESULT if argument and argument == stored.abandoned:
            return stored.record("provisioned_late", Actor.PROVISIONER, now, abandoned=None, stray=True)
        case Command.RETRY if stored.setbacks:
            job = stored.job and stored.job.but(started_at=now)
            deleted = stored.deleted and not _needs_clarifying(stored)
            stored = stored.but(setbacks=(), job=job, deleted=deleted)
            return stored.record("retried", Actor.OPERATOR, now) if stored.known else stored
        case Command.RECOVER:
            return _recover(stored, argument, now)
        case Command.DELETED:
            return stored.but(deleted=True)
        case Command.APPROVE:
            state = State.PROVISIONING if stored.state is State.AWAITING_APPROVAL else stored.state
            return stored.record("approved", Actor.OPERATOR, now, state=state, approved=True)
        case Command.REJECT if argument:
            return _reject(stored, argument, now)
        case Command.SET_URL if argument != stored.application_url:
            return with_access(stored, Done(application_url=argument)).record("url_set", Actor.OPERATOR, now)
        case Command.END if not stored.ending:
            return _give_up_job(stored).record("end_requested", Actor.OPERATOR, now, ending=True, declined=None)
    return stored


def _hurry(stored: Subscription, now: datetime) -> Subscription:
    """Bring every retry forward. What is held stays held."""
    setbacks = tuple(each if each.held else each.but(retry_at=now) for each in stored.setbacks)
    return stored.but(setbacks=setbacks, job=stored.job and stored.job.but(check_at=None))


def _recover(stored: Subscription, peer: str | None, now: datetime) -> Subscription:
    waiting = [each for each in stored.setbacks if each.mends_itself and each.peer(stored.marketplace) == peer]
    if stored.job and any(each.step == stored.job.operation for each in waiting):
        # The outage was no part of the time that the job is allowed.
        stored = stored.but(job=stored.job.but(started_at=now))
    return stored.but(setbacks=tuple(each.released(now) if each in waiting else each for each in stored.setbacks))


def _release(stored: Subscription, step: str, now: datetime) -> Subscription:
    setbacks = tuple(each.but(retry_at=now) if each.step == step else each for each in stored.setbacks)
    return stored.but(setbacks=setbacks, job=stored.job and stored.job.but(check_at=None))


def _reject(stored: Subscription, reason: str, now: datetime) -> Subscription:
    if change := _stuck_change(stored):
        return decline(stored, change.subject, reason, Actor.OPERATOR, now, stored.state)
    return _give_up_job(stored).record("rejected", Actor.OPERATOR, now, reason, state=State.REJECTED, reason=reason)


def _give_up_job(stored: Subscription) -> Subscription:
    """Drop a failing job. One that is going well is seen through, or its tenant would be left behind."""
    job = stored.job
    failing = job and job.operation is not Operation.DEPROVISION and stored.setback(job.operation)
    return stored.without_job() if failing else stored


def _stuck_change(stored: Subscription) -> Setback | None:
    return next((setback for setback in stored.setbacks if setback.step in _DECLINABLE), None)


def _needs_clarifying(stored: Subscription) -> bool:
    return stored.setback("clarify") is not None
