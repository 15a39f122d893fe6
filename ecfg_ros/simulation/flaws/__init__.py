"""What is ordinarily wrong with a real vehicle, as small parts that can be combined.

`RoughVehicle` calls the hooks of each part. `FLAWS` lists the parts by name.
"""

from .catalogue import FLAWS, FlawSpec, parse_flaw
from .vehicle import RoughVehicle

__all__ = ["FLAWS", "FlawSpec", "RoughVehicle", "parse_flaw"]
