import pytest

from ecfg_ros.simulation.sensor_faults import SENSOR_FAULTS
from support.cli import ecfg_json


@pytest.mark.parametrize("fault", SENSOR_FAULTS)
def test_each_fault_can_be_injected_and_is_caught(fault, tmp_path):
    path = tmp_path / "there_and_back.csv"
    path.write_text("time_s,speed_mps\n0,5\n4,5\n4.1,9\n10,9\n15,-2\n20,-2\n")
    found = ecfg_json("simulate", path, "--noise", 0.02, "--fault", fault, "--fault-time", 3)
    assert len(found["faults"]) == (fault != "none")
    assert all(each["time"] > 3 for each in found["faults"])
