import pytest
from terminal_files import CSV, LAT, LON, assert_places, lines, saved

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.terminal_reader import read_terminals


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_terminals(saved(tmp_path, content), **options)


def with_row(row, line):
    rows = CSV.splitlines()
    return "\n".join([*rows[: line - 1], row, *rows[line - 1 :]]) + "\n"


@pytest.mark.parametrize("line", [2, 3, 5])
@pytest.mark.parametrize("row", ["Farm,,", "Farm,NA,NA", "Farm,-,-", "Farm", "Farm,0,0"])
def test_a_row_with_no_position_is_reported_by_line(read, row, line):
    terminals = read(with_row(row, line))
    assert_places(terminals)
    assert len(terminals.warnings) == 1
    assert f"skipped line {line}: " in terminals.warnings[0]


@pytest.mark.parametrize("line", [2, 3, 5])
@pytest.mark.parametrize(
    "row",
    [
        "Farm,91,8.5", "Farm,47.4,181", "Farm,NaN,8.5", "Farm,nan,nan", "Farm,47.4,inf",
        "Farm,abc,def", "Farm,4_7.4,8.5", "Farm,47.4.1,8.5", "Farm,#REF!,#REF!", "Farm,-999,-999",
        "Farm,47°61'N,8°30'E", "Farm,47.4N,8.5S", "Farm,47,4,8,5", "Plot 4,12,47.4,8.5",
        "Farm,2024-05-01,8.5", "Total,47.4,x8.5x", "Farm,47.4,",
    ],
)  # fmt: skip
def test_a_bad_row_is_an_error_unless_skipping_is_allowed(read, row, line):
    with pytest.raises(InputError, match=f"places.csv: line {line}: .*--skip-bad-rows"):
        read(with_row(row, line))
    terminals = read(with_row(row, line), skip_bad_rows=True)
    assert_places(terminals)
    assert terminals.warnings[0].startswith(f"skipped line {line}: ")


@pytest.mark.parametrize("row", ["47.4 8.5,,", "47.4;8.5;Farm", "47 8 Farm"])
def test_a_last_row_with_other_delimiters_is_no_footer(read, row):
    with pytest.raises(InputError, match="line 5"):
        read(lines("lat,lon,name", "{lat},{lon},{name}") + row)


def test_decimal_commas_between_commas_are_never_cut_short(read):
    with pytest.raises(InputError, match=r"line 2: it has 4 cells where 2 .* decimal commas"):
        read("lat,lon\n47,39,8,54\n47,40,8,55\n")


def test_a_missing_cell_does_not_slide_the_others(read):
    with pytest.raises(InputError, match="line 5: it has 3 cells"):
        read(lines("name,lat,lon,alt", "{name},{lat},{lon},20.5") + "47.4,8.5,20.5\n")


def test_harmless_extra_and_missing_cells(read):
    text = "id,lat,lon,note\n1,47.3975,8.5456,a\n2.5,47.4012,8.5525\n3,47.3891,8.5377,12, High St\n"
    assert_places(read(text))


def test_a_thousands_comma_does_not_cut_a_weight(read):
    with pytest.raises(InputError, match="line 3: it has 4 cells"):
        read("lat,lon,weight\n47.1,8.1,5\n47.1,8.2,1,200\n")


@pytest.mark.parametrize("weight", ["-1", "many", "nan"])
def test_a_bad_weight(read, weight):
    with pytest.raises(InputError, match="line 3: weight"):
        read(f"lat,lon,w\n47.1,8.1,5\n47.1,8.2,{weight}\n", weight_column="w")


@pytest.mark.parametrize(
    "text", [CSV.replace("Mill", '"Mill'), CSV.replace("Town", '"Town').replace("Sch", '"Sch')]
)
def test_an_open_quote_swallows_no_rows(read, text):
    with pytest.raises(InputError, match=r"line \d opens a quote"):
        read(text)


def test_stray_quotes_within_a_line(read):
    assert_places(read(CSV.replace("Mill", '"Old" Mill').replace("School", '"a \\"b\\", c"')))


def test_a_second_table_in_another_order_is_refused(read):
    with pytest.raises(InputError, match="line 5 starts another table"):
        read(CSV + lines("name,lon,lat", "{name},{lon},{lat}"), skip_bad_rows=True)


def test_lines_are_counted_as_an_editor_counts_them(read):
    terminals = read('Title\n\nname,lat,lon\n"two\nlines",47.1,8.1\n\nb,,\nc\u2028d,47.2,8.2\n')
    assert terminals.rows.tolist() == [4, 8]
    assert terminals.warnings == ("skipped line 7: no position",)


@pytest.mark.parametrize("quote", ["", '"'])
def test_faults_far_below_the_sample(read, quote):
    rows = [f"{quote}p{k}{quote},47.{k:04},8.5" for k in range(9000)]
    rows[1700], rows[2900] = "gap,,", "bad,47.x,8.5"
    terminals = read("\n".join(["name,lat,lon", *rows]), skip_bad_rows=True)
    assert terminals.rows.tolist() == [n for n in range(2, 9002) if n not in (1702, 2902)]
    assert terminals.names == tuple(f"p{n - 2}" for n in terminals.rows)
    assert terminals.lat == pytest.approx(47 + (terminals.rows - 2) / 1e4)


def test_a_short_row_does_not_make_up_for_a_long_one(read):
    with pytest.raises(InputError, match="line 4"):
        read("lat,lon\n47.1,8.1\n47.2,8.2,47.3\n8.3\n")


def test_positions_that_start_far_down(read):
    terminals = read("name,lat,lon\n" + "x,,\n" * 1000 + CSV.partition("\n")[2])
    assert_places(terminals)
    assert terminals.warnings == ("skipped lines 2-1001: no position",)


@pytest.mark.parametrize("gap", [" ", ","])
def test_a_row_commented_out_is_reported(read, gap):
    terminals = read(lines(f"# lat{gap}lon", f"{{lat}}{gap}{{lon}}") + f"# 47.39{gap}8.54\n")
    assert_places(terminals)
    assert terminals.warnings == ("skipped line 5: no position",)
    assert read(CSV + "#4,47.39,8.54\n").warnings == ("line 5: read in spite of the #",)


def test_a_place_named_total_is_kept(read):
    assert read(CSV + "Total,47.41,8.56\n").names[-1] == "Total"


def test_zero_is_a_place_among_its_neighbours(read):
    assert len(read("lat,lon\n0,0\n0.001,0.002\n")) == 2


def test_a_lone_far_point(read):
    terminals = read(CSV + "Typo,48.3975,8.5456\n")
    assert len(terminals) == 4
    assert terminals.warnings == ("far from the rest: Typo (line 5) by 111 km",)
    assert "swapped" in read(CSV + "Typo,8.5456,47.3975\n").warnings[0]


def test_the_date_line_parts_nobody(read):
    assert not read("lat,lon\n-16.8,179.99\n-16.8,179.98\n-16.8,-179.99\n-16.81,179.99\n").warnings


def test_swapped_against_home(read):
    home = [Position(47.39, 8.54)]
    assert not read(CSV, homes=home).warnings
    terminals = read(lines("lat,lon", "{lon},{lat}"), homes=home)
    assert_places(terminals, LON, LAT)
    assert "look swapped" in terminals.warnings[0]
    assert "--lat-column 'lon' --lon-column 'lat'" in terminals.warnings[0]


def test_swapped_beyond_the_pole(read):
    with pytest.raises(InputError, match="swapped, give --lat-column 'lon'"):
        read("lat,lon\n144.96,-37.81\n144.97,-37.82\n")


def test_shapes_in_a_table_are_counted(read):
    terminals = read(lines("wkt", "POINT ({lon} {lat})") + '"LINESTRING (1 2, 3 4)"\n')
    assert_places(terminals)
    assert terminals.warnings == ("skipped shapes that are not points: 1 line",)
    with pytest.raises(InputError, match=r"no positions.*1 line"):
        read('id,wkt\n1,"LINESTRING (1 2, 3 4)"\n')


def test_a_population_that_is_not_counted_is_pointed_out(read):
    text = lines("lat,lon,Population", "{lat},{lon},{k}0")
    assert any("give --weight-column 'Population'" in note for note in read(text).notes)
    assert not any("not counted" in note for note in read(text, weight_column="Population").notes)
