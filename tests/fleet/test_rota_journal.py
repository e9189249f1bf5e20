"""A rota whose ``fly`` is killed or interrupted, and started again."""

import signal

import pytest
from rota_fleet import assert_all_home, assert_gaps_as_they_were, failed

from mbsplan.errors import InputError, MbsplanError
from mbsplan.fleet.operations.api import fly
from mbsplan.fleet.operations.flying import journal
from mbsplan.fleet.recall_mailbox import holders


class Killed(BaseException):
    pass


def kill(site, world, when):
    """As if the process had died at that moment: what it writes afterwards is undone."""
    path, kept = site.folder / journal.JOURNAL, []

    def die():
        kept.append(path.read_bytes())
        site.link.write = lambda *_: None
        raise Killed

    world.when(when, die)
    with pytest.raises(Killed):
        fly(site.folder, site.link)
    path.write_bytes(kept[0] + b'{"event":"sortie","at":1')
    del site.link.write


@pytest.mark.parametrize(
    ("moment", "dead_s", "gaps"),
    [
        ("on station", 20, 0),
        ("on station", 330, 1),
        ("relief armed", 15, 0),
        ("relief climbing", 150, 0),
        ("relief climbing", 480, 1),
    ],
)
def test_a_killed_fly_is_taken_up_and_launches_nothing_twice(field, world, moment, dead_s, gaps):
    site = field()
    moments = {
        "on station": lambda: site.first.is_holding,
        "relief armed": lambda: site.second.armed and site.second.mode == 3,
        "relief climbing": lambda: site.second.height_m > 15,
    }
    kill(site, world, moments[moment])
    world.run(dead_s)
    flight = failed(site).flight if gaps else fly(site.folder, site.link).flight
    assert_all_home(site)
    assert_gaps_as_they_were(flight, site.copters, gaps)
    assert all(gap.is_estimate for gap in flight.gaps)
    armings = sorted((at_s, c.uav.id) for c in site.copters for at_s in c.armed_s)
    assert [sortie.uav_id for sortie in flight.sorties] == [uav_id for _, uav_id in armings]
    assert len(armings) <= len(site.plan.sorties)


def test_a_recall_while_no_fly_runs_ends_the_rota_too(field, world, cli):
    site = field()
    kill(site, world, lambda: site.first.is_holding)
    run = cli("recall", "--connect", site.link.name)
    assert (run.code, "is ended" in run.err) == (0, True)
    failed(site)
    assert_all_home(site)
    assert [len(copter.armed_s) for copter in site.copters] == [1, 0]
    assert not holders()


def test_what_stands_in_the_way_of_taking_up(field, world, cli):
    site = field()
    world.when(lambda: site.first.is_holding, lambda: signal.raise_signal(signal.SIGINT))
    run = cli("fly", site.folder, "--connect", site.link.name, "--yes")
    assert (run.code, "The same command takes the rota up again" in run.err) == (130, True)
    with journal.Journal(site.folder), pytest.raises(MbsplanError, match="another mbsplan is fl"):
        fly(site.folder, site.link)
    with pytest.raises(InputError, match="choose the same with --only"):
        fly(site.folder, site.link, only=[1])
    with pytest.raises(MbsplanError, match="none of the aircraft of the unfinished rota"):
        fly(site.folder, world.link(), timeout_s=3)
    path = site.folder / journal.JOURNAL
    whole = path.read_bytes()
    with pytest.raises(MbsplanError, match="armed"):
        fly(site.folder, site.link, restart=True, timeout_s=3)
    assert path.read_bytes() == whole
    path.write_bytes(whole.replace(b'"marks"', b'"m"'))
    with pytest.raises(InputError, match=r"is damaged.*--restart"):
        fly(site.folder, site.link)
    assert len(site.first.armed_s) + len(site.second.armed_s) == 1
