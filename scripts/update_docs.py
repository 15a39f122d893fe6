"""Rewrites what is generated from the parameter schema."""

import re
from pathlib import Path

from ecfg_ros.control import Parameters
from ecfg_ros.control.schema import Settings
from ecfg_ros.files.node_schemas import PlayerSettings, SimulatorSettings
from ecfg_ros.files.parameter_files import parameter_file_text

ROOT = Path(__file__).parents[1]
SCHEMAS = {"controller": Parameters, "simulator": SimulatorSettings, "player": PlayerSettings}
CAR_HEADING = "The defaults: a passenger car. Copy this file and change what differs."


def table(schema: type[Settings]) -> str:
    lines = ["| Parameter | Default | Unit | Range | Meaning |", "| --- " * 5 + "|"]
    for name, spec in schema.specs().items():
        if schema is Parameters or name not in Parameters.specs():
            default = f"{spec.default:g}" if spec.is_number else str(spec.default).lower()
            lines.append(
                f"| `{name}` | {default} | {spec.unit} | {spec.allowed} | {spec.description} |"
            )
    return "\n".join(lines)


def generated() -> dict[Path, str]:
    page = ROOT / "docs/node.md"
    text = re.sub(
        r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}{table(SCHEMAS[found[2]])}\n{found[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    return {page: text, ROOT / "config/car.yaml": parameter_file_text(Parameters(), CAR_HEADING)}


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8")
