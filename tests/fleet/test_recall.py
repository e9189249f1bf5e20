import pytest
from fleet_copter import AUTO, AUTO_RTL, BRAKE, GUIDED, LAND, LOITER, RTL, Copter
from fleet_links import Lossy

from mbsplan.errors import InputError
from mbsplan.fleet.operations.api import recall, upload
from mbsplan.fleet.results import FleetError


@pytest.fixture
def aloft(world, folder, copters):
    """All three are on their way out."""
    upload(folder, world.link(*copters))
    for copter in copters:
        copter.start()
    world.run(8)
    world.links.clear()
    assert all(copter.height_m > 20 for copter in copters)
    return copters


def commands(copter):
    return {m.command for m in copter.heard if m.get_type() == "COMMAND_LONG"} - {511, 512}


@pytest.mark.parametrize("mode", [AUTO, GUIDED, BRAKE])
def test_all_turn_for_home(world, aloft, mode):
    aloft[0].mode = mode
    outcomes = recall(world.link(*aloft))
    assert [outcome.detail for outcome in outcomes] == ["returning by its planned legs"] * 3
    assert [(copter.mode, commands(copter)) for copter in aloft] == [(AUTO_RTL, {188})] * 3


@pytest.mark.parametrize("seed", range(10))
def test_none_is_missed_on_a_link_that_drops_30_percent(world, aloft, seed):
    assert len(recall(world.link(*aloft, up=Lossy(seed), down=Lossy(seed + 50)))) == 3
    assert {copter.mode for copter in aloft} == {AUTO_RTL}


def test_wait_stays_until_they_are_down(world, aloft):
    outcomes = recall(world.link(*aloft), wait=True)
    assert {outcome.detail for outcome in outcomes} == {"landed and disarmed"}
    assert not any(copter.armed for copter in aloft)


def test_only_the_named_systems_are_recalled(world, aloft):
    with pytest.raises(FleetError, match="system 77: not heard in 5 s"):
        recall(world.link(*aloft), systems=[aloft[1].system, 77], timeout_s=5)
    assert [copter.mode for copter in aloft] == [AUTO, AUTO_RTL, AUTO]


def test_bad_links_delay_nobody(world, aloft):
    modes = []
    world.after(2, lambda: modes.append(aloft[0].mode))
    with pytest.raises(FleetError, match="2 of 3 recalls failed"):
        recall(["tpc:5760:", world.link(), world.link(aloft[0])])
    assert modes == [AUTO_RTL]


def test_with_no_good_link_it_is_bad_input():
    with pytest.raises(InputError, match="is not a connection"):
        recall("tpc:5760:")


def test_vehicles_that_share_an_id_are_recalled_all_the_same(world, aloft):
    aloft[1].system = aloft[0].system
    recall([world.link(copter) for copter in aloft])
    assert {copter.mode for copter in aloft} == {AUTO_RTL}


@pytest.mark.parametrize(
    ("mode", "words"),
    [(LOITER, "a pilot may have it"), (LAND, "landing where it is"), (RTL, "outside its corridor")],
)
def test_pilots_and_landings_are_left_alone(world, aloft, mode, words):
    aloft[0].mode, aloft[0].height_m = mode, 100
    with pytest.raises(FleetError, match=f"1 of 3 .*{words}"):
        recall(world.link(*aloft))
    assert not commands(aloft[0])
    assert aloft[1].mode == AUTO_RTL


def test_without_a_return_path_it_never_falls_back_on_rtl(world, aloft):
    next(item for item in aloft[0].stores[0] if item.command == 188).command = 16
    with pytest.raises(FleetError, match=r"refused, and flies on in AUTO: .*No return path"):
        recall(world.link(aloft[0]))
    assert commands(aloft[0]) == {188, 189}


def test_a_copter_that_cannot_hear_is_reported(world, aloft):
    aloft[0].is_deaf = True
    with pytest.raises(FleetError, match="no answer to the recall"):
        recall(world.link(aloft[0]))


def test_an_outage_is_waited_out(world, aloft):
    link = world.link(aloft[0])

    def cut(message):
        if getattr(message, "command", 0) == 188:
            link.is_cut, aloft[0].drop_in = True, lambda _: False
            world.after(15, lambda: setattr(link, "is_cut", False))
        return link.is_cut

    aloft[0].drop_in = cut
    recall(link)
    assert aloft[0].mode == AUTO_RTL


def test_on_the_ground_nothing_is_started(world):
    parked, idling = Copter(1, 47, 8), Copter(2, 47.001, 8)
    idling.armed, idling.mode = True, GUIDED
    outcomes = recall(world.link(parked, idling))
    assert [outcome.detail for outcome in outcomes] == [
        "on the ground, disarmed",
        "was armed on the ground; now disarmed",
    ]
    assert (commands(parked), commands(idling), idling.armed) == (set(), {400}, False)
    assert world.now_s < 10  # Or it would have disarmed by itself.
