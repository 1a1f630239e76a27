import pytest
from books import place_for_book


@pytest.fixture(params=["sqlite", "postgres"])
def place(request, tmp_path, unavailable):
    """Where to create a book."""
    with place_for_book(request.param, tmp_path, unavailable) as where:
        yield where


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test.book"
