import pytest
from terminal_files import CSV, GPX, KML, LAT, LON, PLACES, collection, feature, lines, saved

from mbsplan.errors import InputError
from mbsplan.inputs.pad_reader import read_pads

HEIGHTS, NONE = [411, 412, 413], [None] * 3


@pytest.mark.parametrize(
    ("content", "heights"),
    [
        (CSV, NONE),
        (lines("lat,lon,alt", "{lat},{lon},41{k}"), HEIGHTS),
        (lines("Höhe;Breite;Länge", "41{k} m;{lat};{lon}").encode("cp1252"), HEIGHTS),
        (lines("lat,lon,Elevation (ft)", "{lat},{lon},{k}000"), [304.8, 609.6, 914.4]),
        (lines("lat,lon,height_agl", "{lat},{lon},2"), NONE),
        (lines("", "{lat},{lon},41{k}"), HEIGHTS),
        (lines("wkt", "POINT Z ({lon} {lat} 41{k})"), HEIGHTS),
        (lines("lat,lon,alt", "{lat},{lon},41{k}").replace("412", ""), [411, None, 413]),
        (GPX, HEIGHTS),
        (KML.replace(",0<", ",30<"), NONE),
        (
            KML.replace(",0<", ",30<").replace(
                "<Point>", "<Point><altitudeMode>absolute</altitudeMode>"
            ),
            [30] * 3,
        ),
        (collection(*(feature("Point", [x, y, 411]) for _, y, x in PLACES)), [411] * 3),
        (collection(*(feature("Point", [x, y, 0]) for _, y, x in PLACES)), NONE),
    ],
)
def test_pads_and_their_heights(tmp_path, content, heights):
    pads = read_pads(saved(tmp_path, content))
    assert [(pad.lat, pad.lon) for pad in pads] == list(zip(LAT, LON, strict=True))
    assert [pad.alt_amsl_m for pad in pads] == pytest.approx(heights)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV + "Spare,,\n", "line 5: no position"),
        (CSV + "Spare,0,0\n", "line 5: 0,0"),
        (CSV + "Spare,91,8\n", "line 5: latitude 91"),
        ("lat,lon,alt\n47.1,8.1,41000\n", "line 2: ground height"),
        ("x,y\n465000,5249000\n", "in WGS 84 degrees"),
    ],
)
def test_no_pad_is_skipped_and_no_flag_for_terminals_is_advised(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read_pads(saved(tmp_path, content))
    assert "--" not in str(caught.value)
