import re
import runpy
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    files = (file for file in (ROOT / "mbsplan").rglob("*") if file.is_file())
    assert held == {f.relative_to(ROOT).as_posix() for f in files if "__pycache__" not in f.parts}
    assert "mbsplan/py.typed" in held


def test_the_examples_are_what_their_generator_writes():
    generator = runpy.run_path(str(ROOT / "missions/generate.py"))
    for name, points_m in generator["terminals_m"]().items():
        assert (ROOT / f"missions/{name}.csv").read_text() == generator["render"](points_m)


def test_the_hills_are_what_their_generator_writes():
    rasterio = pytest.importorskip("rasterio")
    with rasterio.open(ROOT / "missions/hills.tif") as raster:
        generator = runpy.run_path(str(ROOT / "missions/generate.py"))
        assert (raster.read(1) == generator["hills_amsl_m"]()).all()


def test_no_two_files_and_no_two_classes_share_a_name():
    files = [file for file in (ROOT / "mbsplan").rglob("*.py") if file.name != "__init__.py"]
    classes = [
        name for f in files for name in re.findall(r"^class (\w+)", f.read_text("utf-8"), re.M)
    ]
    counts = Counter([file.name for file in files] + classes)
    assert [name for name, count in counts.items() if count > 1] == []
