import pytest

from ecfg_ros.control import Parameters
from ecfg_ros.files.errors import UserError
from ecfg_ros.files.parameter_files import load_parameters, parameter_file_text


@pytest.fixture
def load(tmp_path):
    def load(text, warn=pytest.fail, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_text(text, encoding=encoding)
        return load_parameters(str(tmp_path / "mine.yaml"), warn)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "/**: {ros__parameters: {vehicle: {mass: 1800}}}",
        "velocity_controller: {ros__parameters: {vehicle.mass: 1.8e3, use_sim_time: true}}",
        "car: {velocity_controller: {ros__parameters: {vehicle: {mass: 18e2}}}}",
        "/car/renamed: {ros__parameters: {vehicle.mass: 1800}}\nother: {ros__parameters: {a: 1}}",
        "/**: {ros__parameters: {vehicle.mass: 1800}}\nvehicle_simulator: {ros__parameters: {vehicle.mass: 9}}",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_forms_of_file(load, text, encoding):
    assert load(text, encoding=encoding) == Parameters().updated({"vehicle.mass": 1800.0})


def test_a_misspelt_key_gets_the_nearest_name(load):
    warnings = []
    load("/**: {ros__parameters: {horizon: {step: 5}}}", warnings.append)
    assert "'horizon.steps'" in warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a parameter"),
        ("vehicle: {mass: 1800}", "ros__parameters"),
        (
            "/**:\n  ros__parameters:\n    vehicle: {mass: 1}\n    vehicle: {mass: 2}",
            "line 4.*twice",
        ),
        ("/**: {ros__parameters: {vehicle.mass: .nan}}", "must be a number"),
        ("/**: {ros__parameters: {horizon.steps: 2.5}}", "whole number"),
        ("/**: {ros__parameters: {hold.enabled: 1}}", "true or false"),
        ("other: {ros__parameters: {a: 1}}", "no parameters for velocity_controller"),
    ],
)
def test_refusals(load, text, words):
    with pytest.raises(UserError, match=f"mine.yaml.*{words}"):
        load(text)


@pytest.mark.parametrize("frame", ["on", "1e3", "a: b # c", "two\nlines", ""])
def test_a_written_file_reads_back_the_same(load, frame):
    parameters = load_parameters("paper", pytest.fail).updated(
        {"frame_id": frame, "weights.force": 1e-7}
    )
    assert load(parameter_file_text(parameters, "A heading")) == parameters
