import pytest
from export_plans import full_plan, spoke_plan

from mbsplan.export.folder import save_plan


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
