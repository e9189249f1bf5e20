import ast
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path

import pytest

import mbsplan
from mbsplan.cli.main import build_parser

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:mbsplan|python run\.py) (?!test|lint)(.*)", re.MULTILINE)
SAVED_FILE = re.compile(r"[Ss]ave \w+ as `([\w.]+)`[^\n]*\n\n```\w+\n(.*?)```", re.DOTALL)
EXAMPLES = [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))]


def commands(code):
    return COMMAND.findall(code.replace("\\\n", " "))


def run_examples(page, cli):
    """Run a page's sh and python blocks. A console block shows output, with ... for any text."""
    names, ran, printed, text = {}, 0, "", page.read_text("utf-8")
    for name, content in SAVED_FILE.findall(text):
        Path(name).write_text(content, "utf-8")
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            ran += 1
        elif language == "sh":
            printed = ""
            for line in commands(code):
                words = shlex.split(line, comments=True)
                if words[0] == "verify":  # ArduCopter has tests of its own, and is slower.
                    words += ["--simulator", "builtin"]
                result = cli(*words)
                assert result.code == line.endswith("# is refused"), f"{line}: {result.err}"
                ran, printed = ran + 1, printed + (result.out + result.err).replace("\\", "/")
        elif language == "console":
            for line in code.splitlines():
                assert re.search(".*".join(map(re.escape, line.split("..."))), printed), printed
    assert ran


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "missions", tmp_path / "missions")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", EXAMPLES[1:], ids=lambda page: page.name)
def test_the_examples_run(page, cli, clone):
    run_examples(page, cli)


def test_the_readme_leads_to_a_rehearsed_flight(cli, clone):
    run_examples(README, cli)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    rehearsal = dict(BLOCK.findall(README.read_text("utf-8")))["text"].replace("14550", port)
    start, fly, recall = (shlex.split(line, comments=True) for line in commands(rehearsal))
    with ExitStack() as running:

        def terminal(*words):
            command = [sys.executable, "-m", "mbsplan", *words]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            process = running.enter_context(subprocess.Popen(command, **pipes))
            running.callback(process.kill)
            return process

        terminal(*start, "--simulator", "builtin")
        flight = terminal(*fly, "--yes")
        before = "".join(takewhile(lambda line: "climbing" not in line, flight.stdout))
        assert "http://127.0.0.1:" in before
        assert cli(*recall).code == 0
        assert flight.stdout.read().count("m from its pad") == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_that_are_only_shown_have_real_flags(page):
    parser = build_parser()
    for _, code in BLOCK.findall(page.read_text("utf-8")):
        for line in commands(code):
            assert parser.parse_args(shlex.split(line.split(" > ")[0], comments=True)).run


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in README.read_text("utf-8")] == []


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


def test_the_page_of_refusals_quotes_real_messages():
    texts = "\n".join(
        node.value
        for file in (ROOT / "mbsplan").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    cells = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs/refusals.md").read_text("utf-8"), re.M)
    quotes = [quote for cell in cells for quote in re.findall("`(.*?)`", cell)]
    assert len(quotes) > 100
    assert [q for q in quotes if not all(part.strip() in texts for part in q.split("…"))] == []
