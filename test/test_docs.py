import re
import shlex
import subprocess
import sys

import click
import pytest
from support.recordings import REPOSITORY

from ultrasound_nodes.cli.main import ultrasound

README = REPOSITORY / "README.md"
PAGES = [README, *sorted((REPOSITORY / "docs").glob("*.md"))]
FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text())


def links(page):
    """Each local link's file and anchor."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def command_lines(page):
    """The arguments of each `ultrasound` in a block or in backticks."""
    blocks = "\n".join(FENCED.findall(page.read_text())).replace("\\\n", "")
    lines = blocks.splitlines() + re.findall(r"`([^`]+)`", prose(page))
    found = (re.match(r"\s*(?:\S*/)?ultrasound\s(.+)", line, re.DOTALL) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


def unknown_words(arguments):
    command, words = ultrasound, list(arguments)
    # Capitals stand for any name.
    while isinstance(command, click.Group) and words and words[0][0].islower():
        name = words.pop(0)
        if not (command := command.get_command(click.Context(command), name)):
            return [name]
    flags = {"--help", *(flag for p in command.params for flag in p.opts + p.secondary_opts)}
    return [w for w in words if re.match("--?[a-z]", w) and w.partition("=")[0] not in flags]


def test_the_settings_reference_is_current():
    script = REPOSITORY / "scripts/write_settings_reference.py"
    fresh = subprocess.check_output([sys.executable, script], text=True)
    assert (REPOSITORY / "docs/settings.md").read_text() == fresh, "run: make docs"


@each_page
def test_links_lead_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    assert [(f.name, name) for f, name in links(page) if name and name not in anchors(f)] == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - {file for file, _ in links(README)} == {README}


@each_page
def test_commands_and_flags_exist(page):
    assert [(line, words) for line in command_lines(page) if (words := unknown_words(line))] == []


def test_a_wrong_command_or_flag_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("`ultrasound calibrate lag`\n```sh\nultrasound info a \\\n --jsn # --b\n```\n")
    assert list(map(unknown_words, command_lines(page))) == [["--jsn"], ["lag"]]
