import os

from ecfg_ros.cli.processes import confine_dds_to_this_machine
from ecfg_ros.nodes.main import use_one_blas_thread

use_one_blas_thread()
confine_dds_to_this_machine()
os.environ["MPLBACKEND"] = "agg"
