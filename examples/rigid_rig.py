"""Two sensors on one rigid frame: an equality does exactly what a heavy weight does badly.

Each sensor has its own odometry, and the offset between them is known. A weight on that offset must
be tuned. One that is too light leaves the frame bent. One that is too heavy swamps the odometry in
rounding error, so the solve fails or its covariance is wrong. The equality has nothing to tune.
"""

import numpy as np

from ecfg_ros.solver import SE2, Graph, factor, solve


@factor
def between(a, b, *, measured):
    return SE2.log(SE2.between(measured, SE2.between(a, b)))


count, noise, mounting = 300, np.array([0.05, 0.05, 0.01]), np.array([-1.5, 0.4, 0.3])
front_truth = SE2.exp(np.outer(np.arange(count), [0.5, 0.0, 0.015]))
rng = np.random.default_rng(0)
odometry = [
    SE2.compose(SE2.between(path[:-1], path[1:]), SE2.exp(noise * rng.normal(size=(count - 1, 3))))
    for path in (front_truth, SE2.compose(front_truth, mounting))
]
guess = [front_truth[0]]
for move in odometry[0]:
    guess.append(SE2.compose(guess[-1], move))


def estimate(weight):
    """Return the result, the largest error of the offset in m, and the last position's σ in m."""
    graph = Graph()
    front = graph.variables("front", guess, manifold=SE2)
    rear = graph.variables("rear", SE2.compose(guess, mounting), manifold=SE2)
    graph.fix(front[0])
    for poses, measured in zip((front, rear), odometry, strict=True):
        graph.cost(between(poses[:-1], poses[1:], measured=measured), np.diag(noise**-2))
    frame = between(front, rear, measured=[mounting])
    if weight is None:
        graph.equality(frame, name="rigid frame")
    else:
        graph.cost(frame, weight)
    result = solve(graph, max_iterations=30, compiled=False)
    error = np.abs(SE2.between(result[front], result[rear]) - mounting)[:, :2].max()
    sigma = np.sqrt(np.trace(result.covariance(front[-1][:2]))) if result.converged else np.nan
    return result, error, sigma


outcomes = {weight: estimate(weight) for weight in (1e2, 1e6, 1e10, 1e14, None)}
print(f"{'':14}{'status':17}{'iterations':12}{'error (m)':11}final σ (m)")
for weight, (result, error, sigma) in outcomes.items():
    label = "equality" if weight is None else f"weight {weight:.0e}"
    print(f"{label:14}{result.status!s:17}{result.iterations:<12}{error:<11.0e}{sigma:.4f}")
