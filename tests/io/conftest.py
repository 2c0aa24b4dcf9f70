import pytest

import tsframe as ts


@pytest.fixture
def read(tmp_path):
    def read_text(text, /, index="t", *key, **options):
        (tmp_path / "file.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return ts.read_csv(tmp_path / "file.csv", index, key, **options)

    return read_text
