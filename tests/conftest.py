import os
import shutil
import signal
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest
from export_plans import full_plan, spoke_plan

from mbsplan.cli.main import main
from mbsplan.files.folder import save_plan


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail every test that would skip")


def pytest_configure():
    # A shell starts background jobs with SIGINT ignored, and child processes inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def _failed_if_skipped(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _failed_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _failed_if_skipped((yield), collector.config)


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"Skipped {count}: {reason}", yellow=True)
    if not reasons:
        terminalreporter.write_line("No test was skipped.")


@pytest.fixture(autouse=True)
def state_folder(tmp_path_factory, monkeypatch):
    """Where old settings are saved for ``restore``; never the user's own folder."""
    folder = tmp_path_factory.getbasetemp() / "state"
    shutil.rmtree(folder, ignore_errors=True)
    monkeypatch.setenv("MBSPLAN_STATE", str(folder))
    return folder


@pytest.fixture(scope="session")
def data():
    """The folder of reference data: real places, recorded flights, proven optima."""
    folder = os.environ.get("MBSPLAN_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MBSPLAN_TEST_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def arducopter():
    """The path of the real ArduCopter SITL binary."""
    binary = os.environ.get("MBSPLAN_ARDUCOPTER") or shutil.which("arducopter")
    if not binary:
        pytest.skip("no arducopter on PATH or in MBSPLAN_ARDUCOPTER")
    return binary


@pytest.fixture
def cli(capsys):
    """Run the command in this process; gives ``code``, ``out`` and ``err``."""

    def run(*args):
        capsys.readouterr()
        code = main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def small():
    return spoke_plan(3)


@pytest.fixture(scope="session")
def full():
    return full_plan()


@pytest.fixture(scope="session")
def full_folder(full, tmp_path_factory):
    """Shared, so to be read only."""
    folder = tmp_path_factory.mktemp("full")
    save_plan(full, folder)
    return folder
