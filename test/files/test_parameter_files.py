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


def section(pattern, values):
    return f"'{pattern}': {{ros__parameters: {{{values}}}}}\n"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("/**", "velocity_controller"),
        ("/**", "/a/**"),
        ("/a/**", "/**/velocity_controller"),
        ("/a/**", "/a/renamed"),
    ],
)
def test_a_specific_section_wins_after_a_general_one_and_is_refused_before_it(load, first, second):
    general, specific = (
        section(first, "limits.speed_max: 30"),
        section(second, "limits.speed_max: 5"),
    )
    assert load(general + specific).limits.speed_max == 5
    assert load(specific + section(first, "limits.speed_max: 5.0")).limits.speed_max == 5
    with pytest.raises(UserError, match=r"limits\.speed_max different") as error:
        load(specific + general)
    assert first in str(error.value)
    assert second in str(error.value)


@pytest.mark.parametrize("leaf", ["**", "*", "velocity_controller", "renamed"])
def test_several_robots_need_a_choice(load, tmp_path, leaf):
    text = section("/**", "frame_id: shared") + section(f"/small/{leaf}", "limits.speed_max: 1")
    with pytest.raises(UserError, match=r"/small/.* and /large/.*--node"):
        load(text + section(f"/large/{leaf}", "vehicle.mass: 2000"))
    name = "renamed" if leaf == "renamed" else "velocity_controller"
    large = load_parameters(str(tmp_path / "mine.yaml"), pytest.fail, f"large/{name}")
    assert large == Parameters().updated({"vehicle.mass": 2000, "frame_id": "shared"})
    assert load(text + section(f"/large/{leaf}", "limits.speed_max: 1")).limits.speed_max == 1


def test_the_sections_of_other_namespaces_are_left_out(load):
    ours = section("/a/velocity_controller", "vehicle.mass: 900")
    assert load(ours + section("/camera/**", "frame_id: lens, gain: 2")).frame_id != "lens"
    with pytest.raises(UserError, match="--node"):
        load(ours + section("/b/**", "control_rate: 10"))


@pytest.mark.parametrize(
    ("values", "words", "expected"),
    [
        ("vehicle: {mass: &m 900, rotating_mass: *m}", "aliases", {"vehicle.rotating_mass": 900}),
        ("vehicle: {<<: {mass: 1, rotating_mass: 2}, mass: 900}", "<<", {"vehicle.mass": 900}),
        ("learning.folder: 1e3", "in quotes", {"learning.folder": "1e3"}),
        ("frame_id: y", "in quotes", {"frame_id": "y"}),
    ],
)
def test_what_ros_refuses_opens_with_a_warning(load, values, words, expected):
    warnings = []
    loaded = load(section("/**", values), warnings.append).as_dict()
    assert {name: loaded[name] for name in expected} == expected
    (warning,) = warnings
    assert "the node will refuse" in warning
    assert words in warning


@pytest.mark.parametrize("text", ["2024-13-01", "2024-01-01", "null", "1:30"])
def test_dates_and_the_like_are_text_as_in_ros(load, text):
    assert load(f"/**:\n  ros__parameters:\n    frame_id: {text}").frame_id == text


LAUGHS = "".join(f"    k{n + 1}: &k{n + 1} [{f'*k{n}, ' * 9}]\n" for n in range(12))
CHAIN = "".join(f"    k{n + 1}: &k{n + 1} [*k{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("    a: &a {p: *a, q: *a}", "line 4.*contains it"),
        ("    a: " + "[" * 100_000, "line 4.*(32 levels|nesting depth)"),
        (CHAIN, "32 levels"),
        (LAUGHS, "limit of 200000"),
        ("    a: *nowhere", "no anchor"),
        ("---\nb: 1", "second YAML document"),
        ("#" * 4_000_000, "4 MB"),
    ],
    ids=["itself", "deep", "deep by aliases", "huge", "no anchor", "documents", "large"],
)
def test_limits(load, body, words):
    with pytest.raises(UserError, match=words):
        load(f"/**:\n  ros__parameters:\n    k0: &k0 1\n{body}")
