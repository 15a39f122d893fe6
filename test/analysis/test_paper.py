"""`ecfg paper` against the known optima."""

import pytest

from support.cli import ecfg, ecfg_json, refusal
from support.third_party import sample


def test_the_paper_s_trace_gives_the_known_optima():
    found = ecfg_json("paper", "--reference", sample("paper_reference.csv"))
    rows = {(row["scenario"], row["steps"]): row for row in found["scenarios"]}
    assert len(rows) == 15
    assert rows["KKT, nonlinear", 385]["cost"] == pytest.approx(345514.7976, abs=1e-3)
    assert rows["KKT, linear", 5]["first_multiplier"] == pytest.approx(1451.854, abs=1e-3)
    assert [row["iterations"] for row in rows.values()][-5:] == [2, 2, 4, 10, 10]
    assert max(row["rmse_mps"] for row in found["agreement"]) < 1e-8


def test_without_a_reference_it_says_what_it_uses_and_draws_the_figures(tmp_path):
    outcome = ecfg("paper", "--out", tmp_path)
    assert "built-in cycle 'nedc'" in outcome.out
    assert "11 to 13" in outcome.out
    assert len(list(tmp_path.glob("*.png"))) == 4
    assert "--force" in refusal("paper", "--out", tmp_path)


def test_a_reference_that_is_too_short():
    assert "need 385 s" in refusal("paper", "--reference", "demo")
