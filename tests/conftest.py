import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from mbsplan.cli.main import main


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
