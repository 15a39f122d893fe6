import shutil

import pytest

from ecfg_ros.files.errors import UserError
from ecfg_ros.files.parameter_files import load_parameters, parameter_file_text, preset_folder
from support.pedals import write_pedal_car


def test_beside_the_file_then_here_then_among_the_presets(tmp_path, monkeypatch):
    path, warnings = write_pedal_car(tmp_path / "car"), []
    monkeypatch.chdir(write_pedal_car(tmp_path / "here").parent)
    for folder in (path.parent, tmp_path / "here", preset_folder()):
        assert not warnings
        found = load_parameters(str(path), warnings.append).actuator.accel_map
        assert found == str(folder / "accel_map.csv")
        if folder != preset_folder():
            (folder / "accel_map.csv").unlink()
    assert "the example" in warnings[0]


def test_a_written_file_finds_its_maps_from_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(write_pedal_car(tmp_path / "car").parent)
    parameters = load_parameters("car.yaml", pytest.fail)
    (tmp_path / "saved.yaml").write_text(parameter_file_text(parameters, "saved"))
    monkeypatch.chdir(tmp_path)
    assert load_parameters("saved.yaml", pytest.fail) == parameters


def test_a_missing_or_bad_map_is_refused(tmp_path):
    path = write_pedal_car(tmp_path)
    shutil.copy(tmp_path / "brake_map.csv", tmp_path / "accel_map.csv")
    with pytest.raises(UserError, match=r"accel_map\.csv: row 3"):
        load_parameters(str(path), pytest.fail)
    path.write_text(path.read_text().replace("accel_map.csv", "gone.csv"))
    with pytest.raises(UserError, match=rf"no gone\.csv in {tmp_path}"):
        load_parameters(str(path), pytest.fail)
