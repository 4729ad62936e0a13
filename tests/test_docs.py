"""Runs every example of the README and the manual, page by page in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from storage_sim.report.reference import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SAVED_AS = re.compile(r"# ([\w-]+\.(?:yaml|py|csv))\n")


def text_of(page):
    return page.read_text(encoding="utf-8")


def has_examples(page):
    return any(language in ("python", "sh") for language, _ in FENCE.findall(text_of(page)))


def run(command, folder):
    path = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    environment = os.environ | {"PATH": path}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    program = []
    for language, code in FENCE.findall(text_of(page)):
        if name := SAVED_AS.match(code):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
        if language == "sh":
            run(["bash", "-e", "-o", "pipefail", "-c", code], tmp_path)
        elif language == "python":
            program.append(code)
    if program:
        (tmp_path / "test_page.py").write_text("\n".join(program), encoding="utf-8")
        has_tests = any(re.search(r"^(def test_|Test\w+ =)", code, re.M) for code in program)
        runner = ["-m", "pytest", "-q"] if has_tests else []
        run([sys.executable, *runner, "test_page.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = FENCE.sub("", text_of(page))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", FENCE.sub("", text_of(linked)), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, (target, anchor)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_import_only_what_is_public(page):
    public = ("", ".testing", ".layers", ".coding", ".analysis")
    assert set(re.findall(r"from storage_sim([\w.]*) import", text_of(page))) <= set(public)


def test_the_example_of_a_new_fault_works(tmp_path):
    (fault,) = re.findall(r"```py\n(.*?)```", text_of(ROOT / "docs/architecture.md"), re.DOTALL)
    program = f"""
from storage_sim.faults import operations
exec({fault!r}, vars(operations))
from storage_sim import Emulator
disk = Emulator({{"disk": {{"sectors": 1, "sector_size": 16}}, "stack": ["raw"]}})
disk.inject("stuck_read")
assert disk.get(0) == bytes([255] * 16)
"""
    run([sys.executable, "-c", program], tmp_path)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text_of(PAGES[0])] == []


def test_the_reference_is_current():
    assert text_of(ROOT / "docs/reference.md") == reference(), "run `make reference`"
