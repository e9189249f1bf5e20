import datetime
import json

import pytest
from people_files import mesh_info, mesh_nodes, mesh_table, xls
from terminal_files import NAMES, PLACES, SHEET, assert_places, saved, zipped

from mbsplan.errors import InputError
from mbsplan.inputs.terminal_reader import read_terminals

TABLE = mesh_table()
LISTINGS = {
    "table": TABLE,
    "info": mesh_info(mesh_nodes()),
    "both": TABLE + mesh_info(mesh_nodes()),
    "json": json.dumps(mesh_nodes()),
    "pasted": "C:\\> meshtastic --nodes\n" + TABLE.replace("\n", " \r\n  "),
    "from a web page": TABLE.replace("  ", "\xa0\xa0"),
    "in colour": TABLE.replace("│ N ", "│ \x1b[1mN\x1b[0m "),
    "powershell": TABLE.encode().decode("cp437").replace("\n", "\r\n").encode("utf-16"),
    "western shell": TABLE.encode().decode("cp850").encode("utf-16"),
    "read as ANSI": TABLE.encode().decode("cp1252", "replace"),
}


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_terminals(saved(tmp_path, content, "a"), **options)


@pytest.mark.parametrize("form", LISTINGS)
def test_a_node_list(read, form):
    terminals = read(LISTINGS[form])
    assert_places(terminals)
    assert terminals.names == NAMES
    assert terminals.warnings == ("skipped node 1: no position",)


@pytest.mark.parametrize("name", ["a │ 1.5° │ 2.5°", "=cmd|'x'", "<b>N</b>", "Nodes in mesh: {}"])
def test_a_radio_s_name_stays_text(read, name):
    places = [(name, *PLACES[0][1:]), *PLACES[1:]]
    for text in mesh_table(places), mesh_info(mesh_nodes(places)):
        assert_places(terminals := read(text))
        assert terminals.names[0].replace(" ", "") == name.replace(" ", "")


def test_a_blurred_position_is_reported(read):
    # Meshtastic's manual gives 2.9 km for 13 bits.
    assert "up to 2,910 m" in read(mesh_info(mesh_nodes(precisionBits=13))).warnings[0]
    assert len(read(mesh_info(mesh_nodes(precisionBits=32))).warnings) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + TABLE, "twice"),
        (TABLE[: TABLE.rindex("8.5")], "node 4: its line is cut short"),
        (mesh_info(mesh_nodes())[:300], "line .* not valid JSON"),
        (mesh_table([]), "no positions"),
    ],
    ids=range(4),
)
def test_a_node_list_that_cannot_be_used(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_xls(read):
    book = xls(Notes=[("Survey of May",)], Places=[("Shelters",), (), *SHEET])
    for content in book, zipped({"survey.xls": book}):
        assert_places(terminals := read(content))
        assert terminals.names == NAMES and terminals.label(0) == "Town Hall (row 4)"


def test_xls_takes_no_time_of_day_for_an_angle(read):
    with pytest.raises(InputError, match="row 5: 'date or time"):
        read(xls(Places=[*SHEET, ("Farm", 47.4, datetime.time(8, 32, 10))]))
