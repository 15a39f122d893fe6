import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).resolve().parent  # colcon's --symlink-install runs a link to this file
VERSION = re.findall(r'__version__ = "(.+)"', (HERE / "ecfg_ros/__init__.py").read_text())[0]

# ROS 2 as wheels exists for this platform only. Never install it on top of a sourced ROS.
HAS_WHEELS = "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.15'"
MESSAGES = ["diagnostic", "geometry", "lifecycle", "nav", "rosgraph", "sensor", "std", "trajectory"]


def ros_wheels(distribution: str) -> list[str]:
    packages = ["rclpy[fastrtps]", "std-srvs", *(f"{name}-msgs" for name in MESSAGES)]
    return [f"ros-{distribution}-{package}; {HAS_WHEELS}" for package in packages]


setup(
    name="ecfg_ros",
    version=VERSION,
    description="A model predictive velocity controller for ROS 2, on a factor-graph solver",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["ecfg_ros", "ecfg_ros.*"]),
    package_data={"ecfg_ros": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ecfg_ros"]),
        ("share/ecfg_ros", ["package.xml"]),
        ("share/ecfg_ros/config", sorted(glob("config/*.*"))),
        ("share/ecfg_ros/launch", sorted(glob("launch/*.launch.py"))),
        *((f"share/ecfg_ros/{each}", sorted(glob(f"{each}*.*"))) for each in glob("gazebo/*/")),
        ("share/ecfg_ros/gazebo", ["gazebo/test_track.sdf"]),
    ],
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML>=5.4"],
    extras_require={
        "ros": ros_wheels("jazzy"),
        "ros-kilted": ros_wheels("kilted"),
        # files/bags/rosbags_internals.py uses parts of rosbags that may move between minor
        # versions. Before 0.11.7, rosbags does not install the zstd module that compressed bags
        # need.
        "tools": ["matplotlib>=3.5", "openpyxl>=3.0", "rosbags>=0.11.7,<0.12"],
        "sim": ["mujoco>=3.1"],
        "fast": ["numba>=0.59", "threadpoolctl>=3.0"],
        "cluster": ["distributed>=2024.1"],
        "docs": ["furo", "myst-parser>=3", "sphinx>=7", "sphinxcontrib-mermaid"],
        "test": ["pytest"],  # colcon looks for this to choose its test runner
        "dev": [
            "casadi>=3.6",
            "colcon-bash",
            "colcon-core",
            "colcon-python-setup-py",
            "colcon-ros",
            "import-linter>=2.6",
            "mypy",
            "pytest",
            "pytest-xdist>=3.2",
            "ruff",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            "ecfg = ecfg_ros.cli.main:main",
            "ecfg_controller = ecfg_ros.nodes.main:controller",
            "ecfg_gazebo = ecfg_ros.nodes.main:gazebo",
            "ecfg_gazebo_bridge = ecfg_ros.nodes.main:gazebo_bridge",
            "ecfg_reference = ecfg_ros.nodes.main:reference",
            "ecfg_simulator = ecfg_ros.nodes.main:simulator",
            "ecfg_watchdog = ecfg_ros.nodes.main:watchdog",
        ]
    },
    zip_safe=False,
)
