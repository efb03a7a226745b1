import numpy as np
import pytest

import erpxr

# In cp932, the second bytes of these are a backslash and a bar.
WORDS = {"cp1251": "Стимул", "gbk": "目标刺激", "cp932": "表ポ", "UTF-16": "Стимул"}


@pytest.mark.parametrize("encoding", WORDS)
def test_a_named_encoding(tmp_path, encoding):
    word, path = WORDS[encoding], tmp_path / "a.csv"
    rows = [f"{i % 7 + 1.5}|{word if i == 20 else ''}" for i in range(100)]
    path.write_text("\r\n".join([f"{word} (mV)|Marker", *rows, ""]), encoding)
    raw = erpxr.open(path, sfreq=100, encoding=encoding)
    assert raw.channel.values.tolist() == raw.erp.events["label"].tolist() == [word]
    np.testing.assert_array_equal(raw[0], 1000 * (np.arange(100) % 7 + 1.5))

    path.write_text(f"onset,label\n1.5,{word}\n", encoding)
    assert erpxr.read_events(path, encoding=encoding)["label"].tolist() == [word]


def test_a_character_may_straddle_the_end_of_what_is_probed(tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    path.write_text("Cz,Marker\n" + "1.5,目标\n2.5,\n" * 50, "gbk")
    for size in (295, 296):
        monkeypatch.setattr("erpxr.io.text.layout._HEAD", size)
        assert len(erpxr.open(path, sfreq=100, encoding="gbk").erp.events) == 50


@pytest.mark.parametrize(
    ("encoding", "message"),
    [("ascii", r"a\.csv is not in the encoding"), ("cp037", "extends ASCII"), ("x", "must name")],
)
def test_an_encoding_that_does_not_fit(tmp_path, encoding, message):
    (tmp_path / "a.csv").write_text("onset,label\n1.5,Стимул\n", "cp1251")
    with pytest.raises(ValueError, match=message):
        erpxr.read_events(tmp_path / "a.csv", encoding=encoding)


def test_other_formats_take_no_encoding(tmp_path):
    erpxr.from_array(np.ones(9), 10).erp.save(tmp_path / "a.nc")
    for read in (erpxr.open, erpxr.read_events):
        with pytest.raises(ValueError, match="encoding= cannot be used"):
            read(tmp_path / "a.nc", encoding="gbk")
