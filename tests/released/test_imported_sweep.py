"""A first-release sweep of a model whose import has since been corrected."""

import shutil
from pathlib import Path

import pytest

import circuitwk as cw

HERE = Path(__file__).with_name("imported")


def test_it_resumes_if_its_rows_prove_to_be_of_this_model(tmp_path):
    pytest.importorskip("antimony")
    out, model = Path(shutil.copy(HERE / "rows.csv", tmp_path)), (HERE / "logistic.ant").read_text()
    (tmp_path / "other.ant").write_text(model.replace("10*X", "11*X"))
    with pytest.raises(cw.InputError, match="another circuit"):
        cw.sweep(cw.load(tmp_path / "other.ant"), {"k": [1, 2, 3]}, out=out)
    assert out.read_bytes() == (HERE / "rows.csv").read_bytes()
    assert cw.sweep(cw.load(HERE / "logistic.ant"), {"k": [1, 2, 3]}, out=out).resumed == 2
