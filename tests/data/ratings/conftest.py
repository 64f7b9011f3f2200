import pytest

from fsbench.data.ratings.reading import read_ratings


@pytest.fixture
def read():
    """Read a path, and give its ratings by the ids of user and item, and all notes as one text."""

    def read(path, **settings):
        data = read_ratings(path, **settings)
        pairs = [(data.user_ids[u], data.item_ids[i]) for u, i in zip(data.users, data.items, strict=True)]
        return dict(zip(pairs, data.values.tolist(), strict=True)), " ".join(data.notes)

    return read
