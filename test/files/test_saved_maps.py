"""A pedal map reads the same however it was saved."""

from dataclasses import replace

import pytest

from ecfg_ros.control import ParameterError, Parameters
from ecfg_ros.control.actuation.pedal_map import load_pedal_maps

ROWS = "0,0.1,0.2\n0.5,1,1.5\n1,2,2.5\n"
MAP = "Gefälle,0,5.5\n" + ROWS


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        accel, brake = tmp_path / "accel.csv", tmp_path / "brake.csv"
        accel.write_bytes(text.encode(encoding))
        brake.write_text("default,0\n0,0\n1,-3\n")
        actuator = replace(Parameters().actuator, accel_map=str(accel), brake_map=str(brake))
        return load_pedal_maps(actuator).throttle

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        MAP.upper().replace("\n", "\r"),
        MAP.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        "Throttle map, 2024\n\n" + MAP,
        f"```csv\n{MAP}```\n",
    ],
)
def test_forms_of_file(load, text, encoding):
    found = load(text, encoding)
    assert (found.pedals, found.speeds_mps) == ([0, 0.5, 1], [0, 5.5])
    assert found.columns == [[0.1, 1, 2], [0.2, 1.5, 2.5]]


def test_a_title_does_not_stand_in_for_the_speeds(load):
    with pytest.raises(ParameterError, match="row 2 has 3 cells"):
        load("Throttle map\n" + ROWS)
