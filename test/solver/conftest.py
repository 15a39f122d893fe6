import pytest

from ecfg_ros.solver.systems import kernel_choice


@pytest.fixture(autouse=True, params=["numpy", "compiled"])
def kernels(request, monkeypatch):
    """Every test of the solver runs on both kinds of kernel."""
    is_compiled = request.param == "compiled"
    if is_compiled:
        pytest.importorskip("numba")
    monkeypatch.setattr(kernel_choice, "_is_on_by_default", is_compiled)
    return kernel_choice.choose_kernels(is_compiled)
