#!/usr/bin/env bash
# Installs the committed source in each way that a user would, outside the checkout, and runs it.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH AMENT_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
git clone --quiet "$repository" src/ecfg_ros

environment() { # name, Python, then what to install
    echo "== $1"
    "$2" -m venv "$1"
    touch "$1/COLCON_IGNORE"
    "$1/bin/python" -m pip install --quiet --disable-pip-version-check "${@:3}"
}

runs_without_ros() {
    "$@" plan nedc --config paper
    "$@" simulate robot --config small_robot
}

runs_with_ros() {
    runs_without_ros "$@"
    "$@" demo robot --config small_robot --json | grep '"used_ros": true'
}

python=${PYTHON:-python3}
environment builder "$python" build
builder/bin/python -m build --outdir dist src/ecfg_ros >build.log 2>&1

environment wheel "$python" dist/*.whl
runs_without_ros wheel/bin/ecfg
wheel/bin/python src/ecfg_ros/examples/first_problem.py
(wheel/bin/ecfg replay any.mcap 2>&1 || true) | grep "'tools' extra"
(wheel/bin/ecfg_controller 2>&1 || true) | grep "'ros' extra"

environment archive "$python" "$(echo dist/*.tar.gz)[ros]"
runs_with_ros archive/bin/ecfg

environment from_git "$python" "ecfg_ros[ros,tools] @ git+file://localhost$work/src/ecfg_ros"
runs_with_ros from_git/bin/ecfg

# With the package itself removed, that environment stands in for an installed ROS.
echo "== colcon"
from_git/bin/python -m pip install --quiet --disable-pip-version-check \
    colcon-bash colcon-core colcon-python-setup-py colcon-ros
from_git/bin/python -m pip uninstall --quiet --yes ecfg_ros
from_git/bin/colcon build --base-paths src >colcon.log 2>&1
(set +u && . install/setup.bash && runs_with_ros install/ecfg_ros/lib/ecfg_ros/ecfg)

# The whole suite but for the colcon build, which is done above.
tests() {
    "$1/bin/python" -m pytest src/ecfg_ros/test --deselect test/nodes/test_colcon.py \
        -q -rfE -n 2 --dist worksteal --disable-warnings -p no:cacheprovider
}
wheel=$(echo dist/*.whl)

# Humble has no wheels, so Jazzy's rclpy runs on Humble's libraries.
environment humble "${PYTHON310:-python3.10}" "${wheel}[ros,tools]" \
    numpy==1.21.5 scipy==1.8.0 matplotlib==3.5.1 casadi pytest pytest-xdist
tests humble

environment newest "${PYTHON_NEWEST:-$python}" "${wheel}[ros-kilted,tools,fast]" casadi pytest pytest-xdist
tests newest
echo "Every way of installing works."
