"""The docs stay true: their examples print what they show, and their links lead somewhere."""

import re
from pathlib import Path

import pytest

from hornsounder.cli.main import COMMANDS, parse
from support.doc_examples import BLOCK, command_lines, describe, mismatches, read_examples

ROOT = Path(__file__).parents[2]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("hardware/*.md")),
]
QUICK = ("docs/simulator.md",)


def text(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


def with_examples():
    for page in PAGES:
        if name(page) == "docs/own-drivers.md":
            continue  # its commands need a served bench, which test_own_drivers_page.py gives them
        if re.search(r"^```(python|sh|console|text)$", text(page), re.MULTILINE):
            yield pytest.param(page, marks=() if name(page) in QUICK else pytest.mark.slow)


@pytest.mark.parametrize("page", list(with_examples()), ids=name)
@pytest.mark.timeout(300)
def test_the_examples_run_and_print_what_the_page_shows(page, run_examples):
    examples = read_examples(text(page))
    wrong = mismatches(examples, run_examples(examples) if examples.steps else [])
    assert not wrong, describe(wrong)


def test_commands_that_need_a_board_or_a_person_at_least_parse():
    not_run = [argv for page in PAGES for argv in read_examples(text(page)).not_run]
    assert {"deploy", "doctor", "survey", "sim"} <= {parse(argv).command for argv in not_run}


def test_every_command_is_documented():
    everything = "".join(map(text, PAGES))
    assert [command for command in COMMANDS if f"sounder {command}" not in everything] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", text(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_help_ends_with_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit):
        parse([command, "--help"])
    [argv] = command_lines(capsys.readouterr().out.splitlines()[-1].strip())
    assert parse(argv).command == command
