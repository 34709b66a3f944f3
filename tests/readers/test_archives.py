import io
import zipfile

import pytest

from emgctl.errors import DataError
from emgctl.readers import archives
from emgctl.readers.archives import members, sibling


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_members_come_in_natural_order_from_any_depth_without_clutter(load):
    inner = zipped({"s10/a.csv": "ten", "s2\\a.csv": "two", "__MACOSX/s2/._a.csv": ""})
    load.write("all/b/outer.zip", zipped({"inner.zip": inner, ".DS_Store": "", "empty/": ""}))
    load.write("all/a.csv", "loose")
    load.write("all/.git/config", "")
    (load.folder / "all/b/loop").symlink_to(load.folder / "all")
    assert [(member.name, member.read()) for member in members(load.folder / "all")] == [
        ("a.csv", b"loose"),
        ("b/outer.zip/inner.zip/s2/a.csv", b"two"),
        ("b/outer.zip/inner.zip/s10/a.csv", b"ten"),
    ]


def test_a_local_copy_is_removed_afterwards(load):
    member, other = members(load.write("a.zip", zipped({"in/a.mat": "x", "in/b.txt": "y"})))
    with member.local() as path:
        assert path.read_text() == "x"
    assert not path.exists()
    assert sibling(member, "b.txt") == other


@pytest.mark.parametrize("name", ["../a.csv", "in/../../a.csv", "/a.csv", "..\\a.csv"])
def test_a_member_that_points_outside_is_refused(load, name):
    with pytest.raises(DataError, match="points outside"):
        members(load.write("a.zip", zipped({name: "1"})))


def test_expansion_is_limited_through_nested_zips(load, monkeypatch):
    monkeypatch.setattr(archives, "RATIO_FREE_BYTES", 1000)
    inner = zipped({"a.csv": "0" * 10**6})
    with pytest.raises(DataError, match="would expand"):
        members(load.write("a.zip", zipped({"inner.zip": inner})))


def test_nesting_is_limited(load):
    content = b"1"
    for _ in range(5):
        content = zipped({"a.zip": content})
    with pytest.raises(DataError, match="nested more than 3 deep"):
        members(load.write("a.zip", content))


def test_damage_is_found_in_the_directory_and_in_a_member(load):
    content = zipped({"a.csv": "1,2,3\n" * 50}, zipfile.ZIP_STORED)
    with pytest.raises(DataError, match="damaged or truncated"):
        members(load.write("cut.zip", content[:-30]))
    with pytest.raises(DataError, match=r"flipped\.zip/a\.csv: the zip is damaged"):
        members(load.write("flipped.zip", content.replace(b"1,2", b"7,2", 1)))[0].read()
