"""Protocol machines, written as generators.

A task yields the ground time at which it wants to be woken. It is resumed with each message
from its vehicle, or with None at that time; it reads the time from ``vehicle.now_s`` and puts
what it sends in ``vehicle.outbox``. So it runs as well on an invented clock as on a real one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from mbsplan.errors import MbsplanError
from mbsplan.fleet.mavlink.framing import Message, enum_words, mav
from mbsplan.fleet.mavlink.vehicle_state import Vehicle

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
Task: TypeAlias = Generator[float, Message | None, T]

TICK_S = 0.25
"""How often a task that waits on a condition looks again."""
_WINDOW = 4
"""Questions that one task has open at once. More would overflow a radio's buffer."""
_TRIES = 20
"""With 30% loss each way, a question goes unanswered this often about once in a million."""


class VehicleError(MbsplanError):
    """A vehicle did not do as asked. The message does not name the vehicle."""


class LinkLost(VehicleError):
    """Nothing has come from a vehicle for too long."""


class RunningTask(Generic[T]):
    """A task in progress. Once ``done``, it has a ``value`` or an ``error``."""

    value: T

    def __init__(self, vehicle: Vehicle, task: Task[T]) -> None:
        self.vehicle, self._task = vehicle, task
        self.done = False
        self.error: MbsplanError | None = None
        self.wake_s = math.inf
        self.resume(None)

    def resume(self, message: Message | None) -> None:
        if self.done:
            return
        try:
            self.wake_s = self._task.send(message)
        except StopIteration as stop:
            self.done, self.value = True, stop.value
        except MbsplanError as error:
            self.done, self.error = True, error
        except BaseException:  # Such as Ctrl-C, which has ended the generator too.
            self.done, self.error = True, VehicleError("interrupted")
            raise

    def cancel(self) -> None:
        if not self.done:
            self._task.close()
            self.done, self.error = True, VehicleError("cancelled")

    def result(self) -> T:
        if self.error:
            raise self.error
        return self.value


def require_link(vehicle: Vehicle) -> None:
    """Raise once a silence has lasted too long to be bad luck."""
    silence_s = vehicle.now_s - vehicle.heard_s
    if vehicle.lost and silence_s > 10:
        raise LinkLost(f"the link was lost: nothing heard for {silence_s:.0f} s")


def wait_until(vehicle: Vehicle, condition: Callable[[], object], within_s: float) -> Task[bool]:
    """Wait for the condition, for at most ``within_s`` of the vehicle's time."""
    clock_s, beats = vehicle.clock_s or math.inf, vehicle.beats
    while not condition():
        if max(vehicle.clock_s - clock_s, vehicle.beats - beats - 1) >= within_s:
            return False
        require_link(vehicle)
        yield vehicle.now_s + TICK_S
    return True


def wait_beats(vehicle: Vehicle, count: int) -> Task[None]:
    """Let that many heartbeats pass, and with them fresh telemetry."""
    last = vehicle.beats + count
    yield from wait_until(vehicle, lambda: vehicle.beats >= last, math.inf)


@dataclass
class _Question:
    first_s: float
    first_beat: int
    due_s: float
    tries: int = 0


def gather(
    vehicle: Vehicle,
    questions: Mapping[K, Sequence[Message]],
    answers: Callable[[Message], K | None],
    beats: int = 3,
) -> Task[dict[K, Message]]:
    """Ask each question, a few at a time, until a message ``answers`` it with its key.

    One that stays open through many tries and ``beats`` heartbeats is left out of the result.
    """
    waiting = list(reversed(list(questions)))
    asked: dict[K, _Question] = {}
    found: dict[K, Message] = {}
    while waiting or asked:
        require_link(vehicle)
        now_s = vehicle.now_s
        while waiting and len(asked) < _WINDOW:
            asked[waiting.pop()] = _Question(now_s, vehicle.beats, now_s)
        for key, question in list(asked.items()):
            if now_s < question.due_s:
                continue
            if question.tries >= _TRIES and vehicle.beats - question.first_beat >= beats:
                del asked[key]
                continue
            vehicle.outbox.extend(questions[key])
            question.due_s = now_s + vehicle.retry_s * min(1.2**question.tries, 2)
            question.tries += 1
        message = yield min((question.due_s for question in asked.values()), default=now_s)
        if message is not None and (answered := answers(message)) in asked:
            assert answered is not None
            question = asked.pop(answered)
            if question.tries < _TRIES:
                vehicle.note_round_trip(vehicle.now_s - question.first_s, resent=question.tries > 1)
            found[answered] = message
    return found


def ask(
    vehicle: Vehicle,
    question: Message,
    is_answer: Callable[[Message], object],
    what: str,
    beats: int = 3,
) -> Task[Message]:
    """Send one message until it is answered."""
    found = yield from gather(
        vehicle, {0: [question]}, lambda m: 0 if is_answer(m) else None, beats
    )
    if not found:
        raise VehicleError(f"no answer to {what}; {no_reply_reason(vehicle)}")
    return found[0]


def no_reply_reason(vehicle: Vehicle) -> str:
    """The likely reason why a vehicle that is heard does not answer."""
    beat = vehicle.latest["HEARTBEAT"]
    if beat.get_header().incompat_flags & mav.MAVLINK_IFLAG_SIGNED and not beat.get_signed():
        return "it signs its messages, so give its key with --signing-key-file"
    if beat.get_msgbuf()[:1] == bytes([mav.PROTOCOL_MARKER_V1]):
        return "it speaks MAVLink 1, so set that port's SERIALn_PROTOCOL to 2"
    return "check that the link carries both ways, and give --gcs-id if it obeys only one id"


def is_ack(message: Message | None, code: int) -> bool:
    return message is not None and message.get_type() == "COMMAND_ACK" and message.command == code


def command(vehicle: Vehicle, code: int, *params: float) -> Task[int]:
    """Send a command that is safe to repeat, and give its MAV_RESULT."""
    ack = yield from ask(
        vehicle,
        vehicle.command(code, *params),
        lambda m: is_ack(m, code),
        f"the command to {enum_words('MAV_CMD', code)}",
    )
    return int(ack.result)


def read_firmware(vehicle: Vehicle) -> Task[str]:
    """The firmware's version, such as ``4.6.2``."""
    version = yield from ask(
        vehicle,
        vehicle.command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION),
        lambda m: m.get_type() == "AUTOPILOT_VERSION",
        "the request for its version",
        beats=10,
    )
    return ".".join(str(version.flight_sw_version >> shift & 255) for shift in (24, 16, 8))
