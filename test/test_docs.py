import re
import runpy
import shlex
from pathlib import Path

import pytest

from support.cli import ecfg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def runs_offline(block):
    return block.startswith("ecfg simulate")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


@pytest.mark.many_cases
@pytest.mark.parametrize("block", [b for p in PAGES for b in blocks(p, "bash") if runs_offline(b)])
def test_command_examples(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in block.splitlines():
        outcome = ecfg(*shlex.split(line, comments=True)[1:])
        assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_what_is_generated_from_the_schema_is_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "scripts/update_docs.py"))["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, "run make docs"
