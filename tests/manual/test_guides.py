"""Runs the commands of the guides. Two files let two workers share the pages."""

import pytest

from tests.manual.pages import GUIDES, PAGES, items_of
from tests.manual.reader import follow


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page in GUIDES and items_of(page)])
def test_the_page_can_be_followed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(items_of(page))
