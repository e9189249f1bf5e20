import bz2
import json

import pytest
from people_files import osm_pbf, osm_xml, overpass, pbf_block, square, village
from terminal_files import CSV, NAMES, PLACES, assert_places, saved, zipped

from mbsplan.errors import InputError
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.terminal_reader import read_terminals

TEXTS = [osm_xml, overpass]
WRITERS = [*TEXTS, osm_pbf]


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_terminals(saved(tmp_path, content, "map"), **options)


def assert_village(terminals):
    order = [terminals.names.index(name) for name in NAMES]
    assert len(terminals) == 3
    assert terminals.lat[order].round(6).tolist() == [lat for _, lat, _ in PLACES]
    assert terminals.lon[order].round(6).tolist() == [lon for _, _, lon in PLACES]


@pytest.mark.parametrize("write", WRITERS)
def test_a_whole_map_gives_its_places_and_counts_the_rest(read, write):
    terminals = read(write(village()), weight_column="beds")
    assert_village(terminals)
    assert terminals.weights.sum() == 18
    assert "1 'landuse'" in terminals.warnings[0] and "1 'natural'" in terminals.warnings[0]


@pytest.mark.parametrize("write", WRITERS)
def test_layer_selects_by_tag(read, write):
    content = write(village())
    assert set(read(content, layer="building=school,amenity").names) == {"School", "Town Hall"}
    assert [area.name for area in read(content, layer="landuse=forest").areas] == ["way/6"]
    with pytest.raises(InputError, match=r"is tagged 'shop'.*'building'"):
        read(content, layer="shop")


@pytest.mark.parametrize("write", WRITERS)
def test_a_selection_gives_all_that_is_tagged(read, write):
    towers = [{"type": "node", "id": 0, "lat": 47.4, "lon": 8.54, "tags": {"power": "tower"}}]
    terminals = read(write(towers + village(roads=False)))
    assert set(terminals.names) == {"node/0", *NAMES} and not terminals.warnings


def placed(how):
    """Ways and relations as each of Overpass's ways of giving geometry writes them."""
    for k, (name, lat, lon) in enumerate(PLACES):
        ring = [{"lat": y, "lon": x} for y, x in square(lat, lon, 1e-4)]
        record = {"type": "relation" if k else "way", "id": k, "tags": {"name": name}}
        record["tags"] |= {"type": "multipolygon"} if k else {}
        if how == "center":
            yield record | {"center": {"lat": lat, "lon": lon}}
        elif how == "bb":
            low, high = ring[0], ring[2]
            yield record | {
                "bounds": {"min" + a: low[a] for a in low} | {"max" + a: high[a] for a in low}
            }
        else:
            yield record | (
                {"members": [{"type": "way", "geometry": ring}]} if k else {"geometry": ring}
            )


@pytest.mark.parametrize("how", ["center", "bb", "geom"])
@pytest.mark.parametrize("write", TEXTS)
def test_every_kind_of_overpass_geometry(read, write, how):
    assert_village(read(write(list(placed(how)))))


@pytest.mark.parametrize("write", TEXTS)
def test_nodes_that_follow_their_ways_or_come_twice(read, write):
    records = village(roads=False)
    again = {key: value for key, value in records[0].items() if key != "tags"}
    assert_village(read(write([*reversed(records), again])))


def test_ways_with_no_geometry_are_reported(read):
    records = [r for r in village(roads=False) if r.get("tags")]
    assert "out center" in read(overpass(records)).warnings[0]


def test_a_node_with_no_tags_and_of_no_way_is_reported(read):
    terminals = read(
        overpass([{"type": "node", "id": 9, "lat": 1, "lon": 1}, *village(roads=False)])
    )
    assert_village(terminals)
    assert "1 'no tag'" in terminals.warnings[0]


def test_what_an_editor_deleted_is_left_out(read):
    gone = {"type": "node", "id": 7, "lat": 1, "lon": 1, "action": "delete", "tags": {"shop": "a"}}
    assert_village(read(osm_xml([gone, *village()])))


def test_overpass_from_python_and_with_its_columns_as_records_name_them():
    answer = json.loads(overpass(village()))
    assert read_terminals(answer, weight_column="tags.beds").weights.sum() == 18


def test_archives(read):
    assert_village(read(bz2.compress(osm_xml(village()).encode())))
    assert_village(read(zipped({"a.osm.pbf": osm_pbf(village()), "README.txt": "A map"})))


@pytest.mark.parametrize("write", WRITERS)
def test_an_outline_serves_as_the_area(tmp_path, write):
    corners = square(*PLACES[0][1:], 0.002)
    nodes = [
        {"type": "node", "id": k + 1, "lat": y, "lon": x} for k, (y, x) in enumerate(corners[:4])
    ]
    way = {"type": "way", "id": 1, "nodes": [1, 2, 3, 4, 1], "tags": {"place": "quarter"}}
    area = saved(tmp_path, write([*nodes, way]), "area")
    assert_places(read_terminals(saved(tmp_path, CSV), area=area), PLACES[0][1], PLACES[0][2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (overpass(village(), remark="runtime error: Query timed out"), "cut this download short"),
        ("<osm><remark>runtime error: out of memory</remark></osm>", "cut this download short"),
        ('<osm><node id="4" lat="x" lon="1"><tag k="a" v="b"/></node></osm>', "of node '4' cannot"),
        (osm_pbf(village())[:-5], "cut short"),
        (osm_pbf(village()) + pbf_block(b"OSMData", b"", 2 * 10**9), "limit of 1,000 MB"),
        ("<osm>" + "<way>" * 200, "nested more than"),
    ],
    ids=range(6),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_way_that_relations_use_over_and_over_is_counted(read, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_OSM_CORNERS", 100)
    records = village(roads=False)
    records[-1]["members"] *= 20
    with pytest.raises(InputError, match="limit of 100 corners"):
        read(overpass(records))
