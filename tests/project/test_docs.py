import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import mbsplan

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:mbsplan|python run\.py) (?!test|lint)(.*)", re.MULTILINE)
EXAMPLES = [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "missions", tmp_path / "missions")
    monkeypatch.chdir(tmp_path)
    names, ran, printed = {}, 0, ""
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            ran += 1
        elif language == "sh":
            for line in COMMAND.findall(code.replace("\\\n", " ")):
                result = cli(*shlex.split(line, comments=True))
                assert result.code == 0, f"{line}: {result.err}"
                ran, printed = ran + 1, printed + result.out.replace("\\", "/")
        elif language == "console":
            assert all(line in printed for line in code.splitlines() if line != "...")
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_table_of_options_is_current():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    assert "`--no-fly-buffer`" in page
    assert runpy.run_path(str(ROOT / "docs/options.py"))["with_table"](page) == page


def test_the_example_scenario_reads(tmp_path):
    from mbsplan.files.scenario_toml import read_settings

    blocks = dict(BLOCK.findall((ROOT / "docs/commands.md").read_text("utf-8")))
    (tmp_path / "s.toml").write_text(blocks["toml"], "utf-8")
    settings = read_settings(tmp_path / "s.toml")
    assert [home.alt_amsl_m for home in settings["homes"]] == [488, 440]
    assert (settings["endurance_s"], settings["out"]) == (2700, tmp_path / "plan")


def test_every_public_name_is_in_the_manual():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in mbsplan.__all__ if f"`{name}" not in page] == []
