"""Starting disengaged, the dead man's switch, and a clock that steps back."""

import numpy as np

from support.rig import car


def test_it_can_wait_to_be_engaged():
    rig = car(5, changes={"start_engaged": False})
    assert not rig.drive(2, 10).force.any()
    rig.controller.engage(True)
    assert rig.drive(1, 10).force[-1] > 0


def test_the_dead_man_s_switch():
    rig = car(5, changes={"timeouts.engaged": 0.3})
    assert not rig.drive(1, 10).force.any()
    for _ in range(5):
        rig.controller.engage(True)
        assert rig.drive(0.25, 10).force.all()
    assert rig.drive(0.2, 10).commands[-1].state == "not_engaged"


def test_a_small_step_back_in_time_is_absorbed():
    rig = car(10, 0.05)
    before_n = rig.drive(5, 10).force[-1]
    command = rig.controller.step(rig.time_s - 0.08)
    assert (command.state, command.warning) == ("tracking", "")
    assert np.isclose(command.force_n, before_n, atol=50)


def test_a_reset_warns():
    rig = car(10)
    rig.drive(5, 10)
    assert "time jumped back" in rig.controller.step(1.0).warning
