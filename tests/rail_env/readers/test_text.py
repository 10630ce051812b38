import pytest

from rail_env import InputError, InputWarning
from rail_env.readers.text import MAX_FILE_BYTES, read_text

TEXT = "station\nÄlvsjö\nTromsø\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_in_any_form_gives_the_same_text(saved, encoding, line_end):
    assert read_text(saved(TEXT.replace("\n", line_end), encoding=encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850"])
def test_a_code_page_is_read_with_a_warning(saved, encoding):
    with pytest.warns(InputWarning, match="not UTF-8.*line 2"):
        assert read_text(saved(TEXT, encoding=encoding)) == TEXT


def test_one_letter_in_a_code_page_does_not_spoil_the_others(saved):
    with pytest.warns(InputWarning, match="line 4"):
        assert read_text(saved(TEXT.encode() + b"G\xe4vle")) == TEXT + "Gävle"


def test_what_is_no_text_file_is_refused_with_its_cause(saved, tmp_path):
    for path, cause in [
        (tmp_path, "is a folder"),
        (tmp_path / "absent", "no such file"),
        (saved(b"\x1f\x8b\x08\0\0\0\x01\x02\x03\x04\x05"), "not a text file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_text(tmp_path / "large")
