"""The manual as a whole. `make docs` checks the site's navigation, links and anchors."""

import re
from pathlib import Path

import rtpod

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = sorted(DOCS.rglob("*.md"))


def test_the_manual_stays_short_enough_to_read():
    pages = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *PAGES]
    words = {page.name: len(page.read_text().split()) for page in pages}
    assert len(words) == len(pages)
    assert sum(words.values()) < 34_000, words


def test_the_front_page_lists_every_page():
    index = DOCS / "index.md"
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", index.read_text(), re.MULTILINE)
    assert sorted([index, *(DOCS / name for name in listed)]) == PAGES


def test_the_api_reference_has_every_public_name():
    text = (DOCS / "reference" / "api.md").read_text()
    assert sorted(re.findall(r"^::: rtpod\.(\w+)$", text, re.MULTILINE)) == rtpod.__all__
