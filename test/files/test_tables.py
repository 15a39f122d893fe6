import datetime
import math

import numpy as np
import openpyxl
import pytest

from ecfg_ros.files.errors import UserError
from ecfg_ros.files.tables import Hints, read_series, sources
from support.third_party import sample

BODY = "0,0\n1,4.5\n2.5,9\n"
SAME_TABLE = {
    "plain": "time_s,speed_mps\n" + BODY,
    "tabs": "Time (s)\tSpeed (m/s)\n0\t0\n1\t4.5\n2.5\t9",
    "aligned": "  t [s]   v [m/s]\n  ------  -------\n  0.0     0.0\n  1.0     4.5\n  2.5     9.0\n",
    "single spaces": "time (s) speed (m/s)\n0 0\n1 4.5\n2.5 9\n",
    "decimal commas": "Zeit [s];Geschwindigkeit [km/h]\n0;0\n1;16,2\n2,5;32,4\n",
    "quoted commas": '"Time, secs","Speed, kph"\n"0","0"\n"1","16,2"\n"2,5","32,4"\n',
    "titles": "Speed trace 7, 2019\nmass,1500\n\n# note\ntime,speed m/s\n0,0\n\n# gap\n1,4.5\n,\n2.5,9\n",
    "run together": "A.TXT\tA schedule\nTest Time, secs Target Speed, mps\n0\t0\n1\t4.5\n2.5\t9\n",
    "other separator": "time;speed (m/s)\n" + BODY,
    "commented heading": "# time_s speed_mps\n0 0\n1e0 4.5e0\n2.5 9\n",
    "row of units": "time,speed\ns,m/s\n" + BODY,
    "two-line heading": '"time\n(s)","speed\n(m/s)"\n' + BODY,
    "extra columns": "gear,kmh,note,engine speed rpm,accel m/s2,t\n1,0,a b,9,0,0\n1,16.2,,9,0,1\n2,32.4,c,9,0,2.5\n",
    "late start": "time_ms,speed_ms\n1700000000000,0\n1700000001000,4.5\n1700000002500,9\n",
    "thousands": 'time_s,speed_mps\n999,0\n"1,000",4.5\n"1,001.5",9\n',
    "thousands points": "time_ms;speed_mps\n0;0\n1.000;4,5\n2.500;9\n",
    "clock times": "time,speed_mps\n09:59:59,0\n10:00:00,4.5\n10:00:01.5,9\n",
    "dates": "when,v_mps\n2024-01-31T23:59:59Z,0\n2024-02-01T00:00:00Z,4.5\n2024-02-01T00:00:01.5Z,9\n",
    "index column": ",time,speed_mps\n0,0,0\n1,1,4.5\n2,2.5,9\n",
    "trailing separators": "sep=;\ntime;speed_mps;;\n0;0;;\n1;4.5;;\n2.5;9;;\n",
    "markdown": "| time | speed (m/s) |\n|---|---|\n| 0 | 0 |\n| 1 | 4.5 |\n| 2.5 | 9 |\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, warn=pytest.fail, **hints):
        path = tmp_path / "cycle.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, Hints(**hints), warn)

    return read


def assert_is_the_table(series):
    np.testing.assert_allclose([series.time_s, series.speed_mps], [[0, 1, 2.5], [0, 4.5, 9]])


@pytest.mark.parametrize("name", SAME_TABLE)
def test_layouts(read, name):
    assert_is_the_table(read(SAME_TABLE[name]))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"]
)
def test_encodings(read, encoding, line_end):
    text = "time,speed_mps,Steigung (°)\n0,0,0\n1,4.5,10\n2.5,9,0\n".replace("\n", line_end)
    series = read(text.encode(encoding))
    assert_is_the_table(series)
    assert series.grade[1] == pytest.approx(math.tan(math.radians(10)))


@pytest.mark.parametrize(
    ("size", "spellings"),
    [
        (
            1,
            [
                "m/s",
                "mps",
                "cycMps",
                "speed_m_s",
                "v (m s^-1)",
                "Speed [m/sec]",
                "meters per second",
            ],
        ),
        (1 / 3.6, ["km/h", "kmh", "KPH", "speedKmh", "v [km/hr]", "speed_km_h", "kmph", "km·h⁻¹"]),
        (0.44704, ["mph", "Speed (MPH)", "mi/h", "miles per hour"]),
    ],
)
def test_units(read, size, spellings):
    for spelling in spellings:
        assert read(f"time,{spelling}\n{BODY}").speed_mps[2] == pytest.approx(9 * size), spelling


@pytest.mark.parametrize(
    ("heading", "cell"), [("grade", "0.05"), ("slope_%", "5"), ("grade", "5%")]
)
def test_grades(read, heading, cell):
    assert read(f"t,mps,{heading}\n0,1,{cell}\n1,1,{cell}\n").grade == pytest.approx([0.05, 0.05])


def test_hints_settle_what_the_file_does_not_say(read):
    assert_is_the_table(read(BODY, speed_unit="mps"))
    assert_is_the_table(read("0 7 0\n1 7 4.5\n2.5 7 9\n", speed_unit="m/s", speed_column="3"))
    warnings = []
    unequal = "t;A;B\n0;1;0\n1;1;16.2\n2.5;1;32.4\n3;1;\n"
    assert_is_the_table(read(unequal, warnings.append, speed_column="b", speed_unit="km/h"))
    assert "ends at line 4" in warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,speed\n" + BODY, "line 1: 'speed' has no known unit; give --speed-unit"),
        (BODY, "column 2 has no known unit"),
        ("t,left_mps,right_mps\n0,1,1\n1,1,1\n", "'left_mps', 'right_mps' could each be the speed"),
        ("t,mps\n0,0\n\n5,1\n4,1\n", "line 5: '4' in 't' makes time go backwards"),
        ("t,mps\n0,0\n1,fast\n2,1\n", "line 3: 'fast' in 'mps' is not a number"),
        ("t,mps\n0,n/a\n1,1\n2,1\n", "line 2: 'n/a'"),
        ("t,mps\n0,0\n#DIV/0!,1\n2,1\n", "line 3: '#DIV/0!'"),
        ("t,mps\n0,0\n1,NaN\n2,1\n", "line 3: 'NaN'"),
        ("t,mps\n0,0\n1,1_0\n2,1\n", "line 3: '1_0'"),
        ("t,mps\n0,0\n1,\n2,1\n", "line 3: an empty cell"),
        ("t,mps\n0,0\n1,4,5\n2,9\n3,9\n", "line 3: 3 cells in a table of 2"),
        ("t,mps\n0,0,0\n1,4,5\n2,9,0\n", "3 cells in a table of 2"),
        ("t,mps,grade\n0,0,3\n1,1,4\n", "--grade-unit"),
        ("t,mps\n0,0\n1e15,1\n", "limit of 30 days"),
        ("t,mps\n10:00,0\n10:01,1\n", "may be h:mm or m:ss"),
        ("t,mps\n0,0\n1,900\n", "too fast"),
        ("speed_mps\n0\n1\n2\n", "no time"),
        ("t,mps\n0,1\n", "at least two rows"),
        ("t,mps\n", "no table of numbers"),
        ("", "no table of numbers"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\0\0\0\1\2\3\4\5\6\7", "neither text nor an xlsx"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, words):
    with pytest.raises(UserError, match=r"cycle\.txt") as refusal:
        read(content)
    assert words in str(refusal.value)


def test_the_size_limits(read, tmp_path):
    with pytest.raises(UserError, match="past the limit"):
        read("0,0\n" * (sources.MAX_ROWS + 1))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(UserError, match="past the limit"):
        read_series(tmp_path / "huge.csv", Hints(), pytest.fail)


def test_workbooks(tmp_path):
    path, workbook = tmp_path / "cycle.xlsx", openpyxl.Workbook()
    workbook.active.append(["Notes on the cycle"])
    sheet = workbook.create_sheet("Data")
    sheet.append(["My cycle"])
    sheet.append([None, "Time", "Speed (km/h)", "Grade (%)"])
    for seconds, speed in ((0, 0), (1, "16.2"), (2.5, 32.4)):
        sheet.append([None, datetime.timedelta(seconds=seconds), speed, 0.03])
        sheet.cell(sheet.max_row, 4).number_format = "0.0%"
    workbook.save(path)
    series = read_series(path, Hints(), pytest.fail)
    assert_is_the_table(series)
    assert series.grade == pytest.approx([0.03] * 3)

    workbook.copy_worksheet(sheet)
    workbook.save(path)
    with pytest.raises(UserError, match="'Data', 'Data Copy'; choose one with --sheet"):
        read_series(path, Hints(), pytest.fail)
    assert_is_the_table(read_series(path, Hints(sheet="Data"), pytest.fail))


@pytest.mark.parametrize(
    ("name", "last_s", "top_mph", "hints"),
    [
        ("epa_udds.txt", 1369, 56.7, {}),
        ("epa_us06.txt", 600, 80.3, {}),
        ("epa_hwfet.txt", 765, 59.9, {}),
        ("epa_sc03.csv", 600, 54.8, {}),
        ("fastsim_wltc_3b.csv", 1800, 81.6, {}),
        ("fastsim_TSDC_tripno_42648_cycle.csv", 300, 43.7, {}),
        ("carculator_car.csv", 1800, 81.6, {"speed_column": "WLTC", "speed_unit": "kmh"}),
    ],
)
def test_other_people_s_cycles(name, last_s, top_mph, hints):
    series = read_series(sample(f"cycles/{name}"), Hints(**hints), print)
    assert series.time_s[-1] == last_s
    assert series.speed_mps.max() / 0.44704 == pytest.approx(top_mph, abs=0.05)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("carculator_car.csv", "--speed-column"),
        ("fastsim_cmap_4033363_3_2007-08-23.csv", "backwards"),
    ],
)
def test_other_people_s_ambiguous_cycles(name, words):
    with pytest.raises(UserError, match=words):
        read_series(sample(f"cycles/{name}"), Hints(), print)
