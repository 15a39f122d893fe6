"""What a solve returns: the status, the history, the solution, its multipliers and covariance."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .covariance import joint_covariance, marginal_covariances
from .graphs.variables import Variables
from .systems.kernel_choice import NUMPY_KERNELS
from .systems.problem import Linearisation, Problem


class Status(str, Enum):
    """Why a solve ended. Each member compares equal to its value, such as `"converged"`.

    Attributes:
        CONVERGED: The result is a local minimum.
        ITERATION_LIMIT: `max_iterations` was reached. The result is the best iterate.
        TIME_LIMIT: `time_limit_s` was reached. The result is the best iterate.
        INFEASIBLE: The violations have a local minimum above zero, and the result is that point.
        UNDETERMINED: No cost or constraint determines some variable.
        NOT_FINITE: A factor or its derivative gave NaN or infinity.
        STALLED: No step improves the point, or the solve ran onto a plateau.
        INEXACT: The method `"soft"` ended with a violation above the tolerance.
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    UNDETERMINED = "undetermined"
    NOT_FINITE = "not_finite"
    STALLED = "stalled"
    INEXACT = "inexact"

    def __str__(self) -> str:
        return str(self.value)


class Iteration(NamedTuple):
    """The state after one iteration.

    Attributes:
        cost: The sum of the costs.
        violation: The largest constraint violation, in that constraint's units.
        step_norm: The Euclidean norm of the full step, in the variables' units.
        step_length: The fraction of that step that was taken.
    """

    cost: float
    violation: float
    step_norm: float
    step_length: float


class Result:
    """The outcome of `solve`: the solution, or the best point found if it did not converge.

    `result[variables]` gives the values of variables. A result can be pickled, and can serve as the
    warm start of another solve.

    Attributes:
        status: Why the solve ended.
        converged: Whether `status` is `Status.CONVERGED`.
        cost: The sum of the costs at these values, with no factor of ½.
        violation: The largest constraint violation at these values, in that constraint's units.
        iterations: The number of iterations.
        history: One `Iteration` for each of them.
    """

    def __init__(
        self,
        problem: Problem,
        iterate: Linearisation,
        history: list[Iteration],
        status: Status,
        message: str | None,
    ) -> None:
        self.status = status
        self.converged = status == "converged"
        self.history = history
        self.iterations = len(history)
        self.cost = iterate.cost
        self.violation = iterate.violation
        self._message = message
        # The caller may go on building the graph, so the result keeps a copy of it as solved.
        self._graph = problem.graph = problem.graph.__copy__()
        self._problem = problem
        self._at = iterate

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_problem"}

    @cached_property
    def _problem(self) -> Problem:
        """Rebuild the problem after unpickling, on NumPy kernels. Generated code is not pickled."""
        with np.errstate(all="ignore"):
            return Problem(self._graph, NUMPY_KERNELS)

    @property
    def message(self) -> str:
        """Why the solve ended. For a failure it names the constraint, cost or variable at fault."""
        return self._message or (
            f"converged at iteration {self.iterations}, with a last step of norm "
            f"{self.history[-1].step_norm:.3g} and a largest violation of {self.violation:.3g}"
        )

    def __getitem__(self, variables: Variables) -> Any:
        """Return the variables' values: a float for one scalar, else an array of their shape.

        Raises:
            TypeError: If the index is not a `Variables`.
            ValueError: If the variables belong to another graph, or were added after the solve.
        """
        self._graph._check_owned(variables)
        return variables._values_in(self._at.point)

    @cached_property
    def multipliers(self) -> dict[str, Floats]:
        """The Lagrange multipliers by constraint name, each an array with a row per factor.

        They are the γ of the Lagrangian `cost + γᵀh`, as IPOPT reports them, in units of cost per
        unit of the constraint. A bound's multiplier is negative at its lower limit.
        """
        shapes = self._problem.graph._constraint_shapes
        found = {name: np.zeros(shape) for name, shape in shapes.items()}
        for batch, indices in self._problem.constraints():
            # The system's multipliers are those of ½·cost + γᵀh, so half of the user's.
            values = 2 * self._at.point[indices.multipliers]
            found[batch.name].reshape(-1)[batch.selection] += batch.sign * values
        return found

    def covariance(self, *variables: Variables) -> Floats:
        """Return the joint covariance of these variables, marginalised over all the others.

        Each cost's weight is taken as an inverse covariance. Equalities and active inequalities
        hold exactly, so what they fix has no variance. The call costs one factorisation, and one
        back-substitution for each scalar.

        A variable on a manifold counts with its tangent vector. A selection of its components, such
        as `poses[3][:2]`, counts with those components.

        Args:
            *variables: Variables of the solved graph. Their scalars are flattened in this order.

        Returns:
            A symmetric matrix with one row and one column for each scalar.

        Raises:
            TypeError: If an argument is not a `Variables`.
            ValueError: If the solve did not converge, or the variables belong to another graph.
        """
        self._check_has_covariance(variables)
        with np.errstate(all="ignore"):
            return joint_covariance(self._problem, self._at, variables)

    def marginal_covariances(self, variables: Variables) -> Floats:
        """Return the covariance of each of these variables, marginalised over all the others.

        Each block is what `covariance` gives for that variable. They all come from one
        factorisation, so all the poses of a graph take no longer than one.

        Args:
            variables: Variables of the solved graph.

        Returns:
            An array of shape `(n, d, d)` for n variables. d is the size of a vector, the dimension
            of a manifold's tangent space, or 1 for scalars.

        Raises:
            TypeError: If the argument is not a `Variables`.
            ValueError: If the solve did not converge, or the variables belong to another graph.
        """
        self._check_has_covariance([variables])
        with np.errstate(all="ignore"):
            return marginal_covariances(self._problem, self._at, variables)

    def _check_has_covariance(self, variables: Sequence[Variables]) -> None:
        if not self.converged:
            raise ValueError(f"a solve that did not converge has no covariance: {self.message}")
        for each in variables:
            self._graph._check_owned(each)

    def __repr__(self) -> str:
        return f"Result({self.status.value}: {self.message}; cost {self.cost:.9g})"
