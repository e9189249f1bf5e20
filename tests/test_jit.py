import subprocess
import sys

PROGRAM = """
from typing import NamedTuple
from mbsplan.jit import kernel

class {name}(NamedTuple):
    side: int

@kernel
def area(shape):
    return shape.side**2

print(area({name}(3)))
"""


def test_a_cache_that_names_a_renamed_type_is_compiled_again(tmp_path):
    for name in "Square", "Tile":
        (tmp_path / "program.py").write_text(PROGRAM.format(name=name))
        done = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True)
        assert done.stdout.strip() == b"9", done.stderr
