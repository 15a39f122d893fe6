"""What to say when an optional library is not installed."""


def missing_extra(purpose: str, library: str, extra: str) -> str:
    return (
        f"{purpose} needs {library}, from the '{extra}' extra: "
        f"in a virtual environment, run pip install '.[{extra}]' in the ecfg_ros source folder"
    )
