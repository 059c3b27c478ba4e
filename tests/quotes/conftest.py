import pytest

import jspitzer as js


@pytest.fixture
def read(tmp_path):
    """`read_quotes` of a file with the given text or bytes."""

    def read(content, name="quotes.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return js.read_quotes(path, **options)

    return read
