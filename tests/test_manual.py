"""The manual's links lead somewhere, and its commands are ones that `n1` accepts."""

import contextlib
import functools
import io
import itertools
import re
import shlex
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from n1services.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
SOURCES = ["n1engine", "schemas", "services", "deploy", "benchmarks", "examples", "Makefile", "pyproject.toml"]
# What argparse says of a command that a sentence names without all its arguments, or with a placeholder such as FILE.
INCOMPLETE = re.compile(r"arguments are required|is required|expected (at least )?one argument|: '[A-Z]+'")


@functools.cache
def tokens(page):
    blocks = MarkdownIt("commonmark").enable("table").parse(page.read_text("utf-8"))
    return [token for block in blocks for token in (block, *(block.children or ()))]


def anchors(page):
    """Those that GitHub gives to the headings."""
    seen = Counter()
    for opening, heading in itertools.pairwise(tokens(page)):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def exists(address, start):
    """Whether the file and heading are there. An address that is only an anchor is one in the page `start`."""
    parts = urlsplit(address)
    target = start.parent / unquote(parts.path) if parts.path else start
    return target.exists() and (not parts.fragment or unquote(parts.fragment) in anchors(target))


def broken_links(page):
    addresses = [token.attrs.get("href") or token.attrs.get("src") for token in tokens(page)]
    return [address for address in addresses if address and not urlsplit(address).scheme and not exists(address, page)]


def broken_mentions(path, root):
    mentions = re.findall(r"(?<![\w/])docs/[\w/-]+(?:\.\w+)?(?:#[\w-]+)?", path.read_text("utf-8", "replace"))
    return [mention for mention in mentions if not exists(mention, root / "README.md")]


def commands(page):
    """Each `n1` command, and whether it must be complete, as those in a code block must."""
    for token in tokens(page):
        if token.type == "code_inline" and token.content.startswith("n1 "):
            yield token.content, False
        elif token.type == "fence" and token.info in ("sh", "bash", "console"):
            lines = token.content.replace("\\\n", " ")
            yield from ((line, True) for line in re.findall(r"(?m)(?:^ *|\$ |&& |\| |bin/)(n1 .*)", lines))


def refusal(command, complete):
    """Why `n1` would refuse the command, or None."""
    words = shlex.split(command, comments=True)[1:]
    words = list(itertools.takewhile(lambda word: not re.match(r"[|&;<]|\d?>", word), words))
    parser, said = build_parser(words[:1]), io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            parser.parse_args(words)
    except SystemExit as stop:
        reason = said.getvalue().splitlines()[-1]
        if stop.code and (complete or not INCOMPLETE.search(reason)):
            return reason
    # argparse accepts abbreviations, and stops at a missing argument before it sees an unknown flag.
    with contextlib.redirect_stdout(said), contextlib.suppress(SystemExit):
        parser.parse_args([words[0], "--help"])
    known = {"--help", "--version", *re.findall(r"--[\w-]+", said.getvalue())}
    unknown = {word.partition("=")[0] for word in words if word.startswith("--")} - known
    return f"unknown flags: {sorted(unknown)}" if unknown else None


def refused_commands(page):
    return {command: why for command, complete in set(commands(page)) if (why := refusal(command, complete))}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_files_and_headings(page):
    assert broken_links(page) == []


def test_the_pages_that_source_and_deployment_files_name_exist():
    paths = [path for name in SOURCES for path in (ROOT / name, *(ROOT / name).rglob("*"))]
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    assert ROOT / "deploy/prometheus/alerting.rules.yml" in files
    assert {path: broken for path in files if (broken := broken_mentions(path, ROOT))} == {}


@pytest.mark.slow
def test_n1_accepts_the_commands_that_the_manual_shows():
    assert any(complete for page in PAGES for _, complete in commands(page))
    assert {page.name: refused for page in PAGES if (refused := refused_commands(page))} == {}


def test_the_checks_find_each_kind_of_mistake(tmp_path):
    (tmp_path / "docs").mkdir()
    page, source = tmp_path / "docs/page.md", tmp_path / "rules.yml"
    page.write_text(
        "# The `[grids.NAME]` table\n"
        "[a](#the-gridsname-table) [b](../rules.yml) [c](https://example.org/gone.md) `[d](code.md)`\n"
        "[e](#comment) [f](gone.md) ![g](gone.png)\n\n"
        "| h |\n|---|\n| [i](page.md#gone) |\n\n"
        "`n1 shelve --end`, `n1 alerts --help`, `n1 shelve --ending` and `n1 shelf`\n"
        "```sh\n# Comment\nn1 alerts \\\n  --json | head  # fine\nn1 shelve north\nn1 alerts --js\n```\n"
    )
    source.write_text("See docs/page.md. docs/page.md#the-gridsname-table, docs/page.md#gone and docs/gone.md")
    assert broken_links(page) == ["#comment", "gone.md", "gone.png", "page.md#gone"]
    assert broken_mentions(source, tmp_path) == ["docs/page.md#gone", "docs/gone.md"]
    assert set(refused_commands(page)) == {"n1 shelve --ending", "n1 shelf", "n1 shelve north", "n1 alerts --js"}
