import pytest

from ratewise import InputError
from ratewise.toml_files import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_comment_in_any_encoding_changes_nothing(tmp_path, encoding):
    (path := tmp_path / "c.toml").write_bytes("min_price = 220  # £\r\n".encode(encoding))
    assert read_toml(path, most_bytes=100) == {"min_price": 220}


def test_a_name_in_an_unknown_code_page_is_refused(tmp_path):
    (path := tmp_path / "c.toml").write_bytes('barred = ["пол"]'.encode("cp1251"))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_toml(path, most_bytes=100)
