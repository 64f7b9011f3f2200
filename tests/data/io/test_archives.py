import bz2
import gzip
import lzma

import pytest

from fsbench.data.io import archives, limits
from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.errors import InputError

CONTENT = b"".join(b"%d,1,2\n" % number for number in range(1000))
COMPRESSORS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}


def contents(path):
    files = Files(path)
    return dict(files.read(files.names))


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_a_compressed_file_alone_in_a_folder_and_in_an_archive(write, pack, suffix):
    name = f"Table.CSV.{suffix}"
    path = write(f"data/{name}", COMPRESSORS[suffix](CONTENT))
    for place in (path, path.parent, pack(path.parent, top=False)):
        assert contents(place) == {name: CONTENT}
    assert (stem_of(name), suffix_of(name)) == ("Table", ".csv")


def test_the_content_decides_and_not_the_name(write):
    assert contents(write("a.csv.gz", CONTENT)) == {"a.csv.gz": CONTENT}
    assert contents(write("a.csv", gzip.compress(CONTENT))) == {"a.csv": CONTENT}
    assert contents(write("b.csv", "BZh9,1,2")) == {"b.csv": b"BZh9,1,2"}


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_a_cut_file_and_one_that_unpacks_beyond_the_limit(write, monkeypatch, suffix):
    packed = COMPRESSORS[suffix](CONTENT)
    with pytest.raises(InputError, match=rf"a\.csv\.{suffix}: not a readable .* cut off"):
        contents(write(f"a.csv.{suffix}", packed[:-9]))
    path = write(f"b.csv.{suffix}", packed)
    monkeypatch.setattr(archives, "_CHUNK_BYTES", 1000)
    assert contents(path) == {path.name: CONTENT}
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    with pytest.raises(InputError, match="6,000 bytes or more when unpacked, but the limit is 5,000"):
        contents(path)
