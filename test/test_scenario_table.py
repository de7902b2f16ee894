"""An hourly load reads the same however a spreadsheet saved it, or is refused with line and cause."""

from pathlib import Path

import pytest

from drgne_ros.game.errors import GameError
from drgne_ros.scenario.table import read_hourly

CLEAN = Path(__file__).parent / "problems/household_load.csv"
LOADS = [line.split(",")[1] for line in CLEAN.read_text().split()[1:]]


def table(header="hour,kw", row="{hour},{kw}", hours=range(24), loads=LOADS):
    lines = [
        row.format(hour=hour, end=hour + 1, kw=loads[hour % 24], comma=loads[hour % 24].replace(".", ","))
        for hour in hours
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def loads_of(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "load.csv").write_bytes(text.encode(encoding))
    return read_hourly(path).tolist()


def test_the_clean_file():
    loads = read_hourly(CLEAN)
    assert (len(loads), loads[0], loads[18], loads[23]) == (24, 0.09325, 0.2093, 0.11985)


SAME = {
    "semicolons": table("Stunde;Leistung", "{hour};{comma}"),
    "semicolons, no header": table("", "{hour};{comma}"),
    "tabs": table("hour\tkw", "{hour}\t{comma}"),
    "spaces": table("hour   kw", " {hour}   {kw}"),
    "stated separator": table("sep=;\nhour;kw", "{hour};{kw}"),
    "no header": table(""),
    "other names": table("t,P"),
    "titles": table("Household load\nmeter,7,2024\n,,\nHour,Load (kW)"),
    "a row of units": table("hour,load\nh,kW"),
    "empty rows and a total": table(row="{hour},{kw},,\n\n,,,") + "Total,3.1\n",
    "quoted": table('"hour", "kw"', '"{hour}", "{comma}"'),
    "kept as text": table(row='="{hour}",\'{kw}'),
    "clock": table(row="{hour:02}:00,{kw}"),
    "spans": table("time,kw", "{hour:02}:00 - {end:02}:00,{kw}"),
    "timestamps": table("timestamp,kw", "2024-01-15T{hour:02}:00:00+01:00,{kw}"),
    "1 to 24": table(row="{end},{kw}"),
    "out of order": table(hours=[7 * hour % 24 for hour in range(24)]),
    "columns swapped": table("kw,hour", "{kw},{hour}"),
    "extra columns": table(",date,hour,price per kWh,kW,note", "{end},2024-01-15,{hour},0.3,{kw},ok"),
    "a price beside the load": table("hour,price per kWh,load", "{hour},0.3,{kw}"),
    "a column of notes, no header": table("", "{hour},{kw},ok"),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_the_same_table(tmp_path, form):
    assert loads_of(tmp_path, SAME[form]) == list(map(float, LOADS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert loads_of(tmp_path, table("Zähler\nhour,kw").replace("\n", "\r\n"), encoding) == list(map(float, LOADS))


def test_a_twelve_hour_clock(tmp_path):
    rows = [f"{hour % 12 or 12}:00:00 {'AM' if hour < 12 else 'PM'},{hour / 2}" for hour in range(24)]
    assert loads_of(tmp_path, "\n".join(rows)) == [hour / 2 for hour in range(24)]


def test_whole_loads_are_not_taken_for_hours(tmp_path):
    assert loads_of(tmp_path, table("", loads=["1", "2"] * 12)) == [1, 2] * 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(row="{hour},{comma}"), ":2: there are more numbers than the header has columns; if a comma is"),
        (table("", "{hour},{comma}"), ":1: columns 2 and 3 could both be the load"),
        (table("hour,a,b", "{hour},{kw},1"), ":1: columns 'a' and 'b' could both be the load"),
        (table("", loads=[str(23 - hour) for hour in range(24)]), ":1: columns 1 and 2 could both be the hours"),
        (table("hour,solar kW,load", "{hour},1,{kw}"), ":1: columns 'solar kW' and 'load' could both be the load"),
        (table("hour,Power (W)"), ":1: the column 'Power (W)' is not in kW"),
        (table(hours=[*range(24), 5]), ":26: hour 5 is repeated, after line 7"),
        (table(hours=[hour for hour in range(24) if hour != 5]), ": no row is given for hour 5;"),
        (table(hours=range(25)), ":26: both hour 0 and hour 24 are given"),
        (table().replace("\n3,", "\n03:30,"), ":5: expected a whole hour, as in 7 or 07:00, found '03:30'"),
        (table().replace("0.09325", "n/a"), ":2: the load: expected a number, found 'n/a'"),
        (table().replace("0.07589", ""), ":4: the load: expected a number, found nothing"),
        (table().replace("0.07589", "NaN"), ":4: the load: NaN is not allowed"),
        (table().replace("0.07589", '"1,075"'), ":4: '1,075' is ambiguous: the loads mix points and commas"),
        (table(row='{hour},"1,075"'), ":2: '1,075' is ambiguous: the mark may be decimal or for thousands"),
        (table("hour;kw", "{hour};1.075"), ":2: '1.075' is ambiguous"),
        (table("kw", "{kw}"), ": no row holds both an hour and a load"),
        ("", ": the file is empty"),
    ],
    ids=lambda value: value[:30] if value.startswith(":") else "",
)
def test_faults_have_line_and_cause(tmp_path, text, message):
    with pytest.raises(GameError) as caught:
        loads_of(tmp_path, text)
    assert f"load.csv{message}" in str(caught.value)
