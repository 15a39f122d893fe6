#!/usr/bin/env bash
# Installs the committed source in each way that a user would, outside the checkout, and runs it.
# Any arguments are passed on to pytest.
set -euo pipefail
pytest_arguments=("$@")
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

wheel=$(echo dist/*.whl)
python310=${PYTHON310:-python3.10}

# Humble has no wheels, so Jazzy's rclpy runs on Humble's libraries. With the package itself
# removed, this stands in for an installed ROS that has only what package.xml declares.
humble=(numpy==1.21.5 scipy==1.8.0)
environment stock "$python310" "${wheel}[ros]" "${humble[@]}" pytest==6.2.5 setuptools==59.6.0 \
    colcon-bash colcon-core colcon-python-setup-py colcon-ros colcon-test-result
stock/bin/python -m pip uninstall --quiet --yes ecfg_ros
for options in "" --symlink-install; do
    echo "== colcon build $options"
    rm -rf build install
    stock/bin/colcon build --base-paths src $options >colcon.log 2>&1 || { cat colcon.log; exit 1; }
    (set +u && . install/setup.bash && runs_with_ros install/ecfg_ros/lib/ecfg_ros/ecfg)
done
echo "== colcon test"
stock/bin/colcon test --base-paths src --return-code-on-test-failure --event-handlers console_direct+
stock/bin/colcon test-result | grep -E '^Summary: [1-9][0-9]* tests, 0 errors, 0 failures'

# The tests of `make test` but for the colcon build, which is done above. A later -m replaces this.
tests() {
    "$1/bin/python" -m pytest src/ecfg_ros/test --deselect test/nodes/test_colcon.py \
        -q -rfE -n 3 --dist worksteal --disable-warnings -p no:cacheprovider \
        -m "not (slow or long or gazebo)" "${pytest_arguments[@]}"
}

environment humble "$python310" "${wheel}[ros,tools]" "${humble[@]}" \
    matplotlib==3.5.1 casadi pytest pytest-xdist
tests humble

environment newest "${PYTHON_NEWEST:-$python}" "${wheel}[ros-kilted,tools,fast,sim,cluster]" \
    casadi pytest pytest-xdist
tests newest
echo "Every way of installing works."
