import re
from pathlib import Path

import pytest

from hybat.links.board.protocol import LineDecoder
from hybat.mission.alarms import ALARMS
from hybat.snapshot import Snapshot

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(name):
    return next((ROOT / "docs").rglob(name)).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_field_and_alarm_is_documented():
    for names, page in (Snapshot(time_s=0).as_dict(), "outputs.md"), (ALARMS, "alarms.md"):
        assert [name for name in names if f"`{name}`" not in text(page)] == []


def test_the_board_example_is_a_valid_line():
    (reading,) = LineDecoder().feed(re.search(r"\$HBS.*\n", text("board.md"))[0].encode())
    assert reading.pack_mv == sum(reading.cells_mv)


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/\w+/([\w-]+\.md)\)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[1:]}
