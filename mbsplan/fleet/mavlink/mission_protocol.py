"""The mission protocol, for missions, fences and rally points alike."""

from __future__ import annotations

from collections.abc import Sequence

from mbsplan.fleet.mavlink.framing import Message, enum_words, mav
from mbsplan.fleet.mavlink.stored_items import MissionType, difference, fence_bytes
from mbsplan.fleet.mavlink.tasks import (
    LinkLost,
    Task,
    VehicleError,
    ask,
    gather,
    no_reply_reason,
    require_link,
)
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.planning.mission.items import MAX_FENCE_BYTES, Mission, MissionItem

_ATTEMPTS = 3
_MAX_RESTARTS = 10
_MAX_TRIES = 30
_BUSY_BEATS = 12
"""A vehicle denies all else for the 8 s that it waits on a broken upload."""

_PASSING = (mav.MAV_MISSION_ERROR, mav.MAV_MISSION_OPERATION_CANCELLED, mav.MAV_MISSION_DENIED)


def upload_items(vehicle: Vehicle, items: Sequence[MissionItem], store: MissionType) -> Task[None]:
    """No acknowledgement counts as proof, and none that is lost counts as failure."""
    since_s, results = vehicle.clock_s, set()
    for _ in range(_ATTEMPTS):
        try:
            results.add((yield from _send(vehicle, items, store)))
            held = yield from download_items(vehicle, store)
        except LinkLost as error:
            raise LinkLost(f"{error}; {_after_a_break(store)}, so upload again") from error
        if not (fault := difference(items, held, store)):
            return
    if store == MissionType.FENCE and results == {mav.MAV_MISSION_ERROR}:
        # A fence is stored whole after its last item, or not at all.
        said = [
            text for at_s, text in vehicle.texts if at_s >= since_s and text.startswith("Fence")
        ]
        raise VehicleError(
            f"it refused the fence ({said[-1] if said else 'no reason given'}) and keeps its "
            f"earlier one; {_fence_too_large(items)}"
        )
    raise VehicleError(
        f"the {store.noun} that was read back is not the one sent: {fault}; do not fly it"
    )


def _after_a_break(store: MissionType) -> str:
    if store == MissionType.FENCE:
        return "it holds either its earlier fence or the new one"
    return f"its {store.noun} may be part old and part new"


def _fence_too_large(items: Sequence[MissionItem]) -> str:
    return (
        f"this one takes {fence_bytes(items)} bytes, and the smallest boards hold "
        f"{MAX_FENCE_BYTES}; plan again, with simpler no-fly zones if need be, or give --no-fence"
    )


def count_items(vehicle: Vehicle, store: MissionType) -> Task[int]:
    """How many items the vehicle holds. A firmware built without this store holds none."""

    def is_answer(message: Message) -> bool:
        return _is(message, store, "MISSION_COUNT") or (
            _is(message, store, "MISSION_ACK") and message.type == mav.MAV_MISSION_UNSUPPORTED
        )

    request = mav.MAVLink_mission_request_list_message(vehicle.system, vehicle.component, store)
    answer = yield from ask(
        vehicle, request, is_answer, f"the request for its {store.noun}", _BUSY_BEATS
    )
    return int(getattr(answer, "count", 0))


def download_items(vehicle: Vehicle, store: MissionType = MissionType.MISSION) -> Task[Mission]:
    """Everything that the vehicle holds in one store."""
    target = vehicle.system, vehicle.component
    count = yield from count_items(vehicle, store)
    found = yield from gather(
        vehicle,
        {n: [mav.MAVLink_mission_request_int_message(*target, n, store)] for n in range(count)},
        lambda m: m.seq if _is(m, store, "MISSION_ITEM_INT") else None,
        _BUSY_BEATS,
    )
    if missing := [n for n in range(count) if n not in found]:
        raise VehicleError(f"item {missing[0]} of its {store.noun} could not be read; try again")
    vehicle.send(mav.MAVLink_mission_ack_message(*target, mav.MAV_MISSION_ACCEPTED, store))
    return tuple(
        MissionItem(m.command, m.frame, (m.param1, m.param2, m.param3, m.param4), m.x, m.y, m.z)
        for m in (found[n] for n in range(count))
    )


def _is(message: Message | None, store: MissionType, *kinds: str) -> bool:
    return message is not None and message.get_type() in kinds and message.mission_type == store


def _item_message(vehicle: Vehicle, seq: int, item: MissionItem, store: MissionType) -> Message:
    return mav.MAVLink_mission_item_int_message(
        *(vehicle.system, vehicle.component, seq, item.frame, item.command, 0, 1),
        *(*item.params, item.lat_e7, item.lon_e7, item.alt_m, store),
    )


def _send(vehicle: Vehicle, items: Sequence[MissionItem], store: MissionType) -> Task[int]:
    """Announce the items and answer the vehicle's requests, until it seems to have them all.

    Gives the MAV_MISSION_RESULT that answered the last item.
    """
    count = mav.MAVLink_mission_count_message(vehicle.system, vehicle.component, len(items), store)
    last = len(items) - 1
    seq = furthest = -1  # The count goes before item 0.
    tries = restarts = 0
    refusal: int | None = None
    first_s = due_s = vehicle.now_s
    first_beat = vehicle.beats
    while True:
        require_link(vehicle)
        if vehicle.now_s >= due_s:
            if refusal is not None and seq >= 0:  # No request has followed, so it has given up.
                seq, furthest, restarts = -1, -1, restarts + 1
            stuck = tries >= _MAX_TRIES and vehicle.beats - first_beat >= _BUSY_BEATS
            if stuck or restarts > _MAX_RESTARTS:
                raise _failure(vehicle, store, refusal)
            vehicle.send(count if seq < 0 else _item_message(vehicle, seq, items[seq], store))
            due_s = vehicle.now_s + vehicle.retry_s * min(1.2**tries, 2)
            tries += 1
        message = yield due_s
        if message is None:
            continue
        if _is(message, store, "MISSION_REQUEST", "MISSION_REQUEST_INT") and message.seq <= last:
            if message.seq > furthest:
                if refusal is None:
                    vehicle.note_round_trip(vehicle.now_s - first_s, resent=tries > 1)
                furthest, tries, first_s, first_beat = message.seq, 0, vehicle.now_s, vehicle.beats
            seq, refusal = message.seq, None
            vehicle.send(_item_message(vehicle, seq, items[seq], store))
            due_s, tries = vehicle.now_s + vehicle.retry_s, tries + 1
            if tries >= _MAX_TRIES and vehicle.beats - first_beat >= _BUSY_BEATS:
                raise _failure(vehicle, store, None)
        elif _is(message, store, "MISSION_ACK"):
            # When the final ACK is lost, the last item, sent again, earns ERROR.
            if message.type in (mav.MAV_MISSION_ACCEPTED, mav.MAV_MISSION_ERROR) and seq == last:
                return int(message.type)
            if message.type == mav.MAV_MISSION_NO_SPACE and store == MissionType.FENCE:
                raise VehicleError(
                    "it has no room for the fence and keeps its earlier one; "
                    + _fence_too_large(items)
                )
            if message.type in _PASSING:
                refusal = message.type
            elif message.type not in (mav.MAV_MISSION_ACCEPTED, mav.MAV_MISSION_INVALID_SEQUENCE):
                raise _failure(vehicle, store, message.type, seq)


def _failure(
    vehicle: Vehicle, store: MissionType, result: int | None, seq: int = -1
) -> VehicleError:
    if result is None:
        return VehicleError(f"the {store.noun} upload got no further; {no_reply_reason(vehicle)}")
    fix = {
        mav.MAV_MISSION_NO_SPACE: "this board holds fewer items",
        mav.MAV_MISSION_DENIED: "another ground station may be uploading",
        mav.MAV_MISSION_OPERATION_CANCELLED: "the link is too slow or loses too much",
    }.get(result, _after_a_break(store))
    what = f"item {seq} of the {store.noun}" if seq >= 0 else f"the {store.noun}"
    return VehicleError(f"it refused {what} ({enum_words('MAV_MISSION_RESULT', result)}); {fix}")
