import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from .answers import FITS, answers


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("commit", ["e1baf3a"])
def test_a_released_pickle_gives_the_answers_of_its_release_and_refits_to_them(commit, name):
    stored = pickle.loads((Path(__file__).parent / f"{commit}.pickle").read_bytes())
    (unused, used, expected), arguments = stored[name], FITS[name][2]
    models = [pickle.loads(unused), pickle.loads(used)]
    for model in [*models, clone(models[0]).fit(*arguments), pickle.loads(used).fit(*arguments)]:
        for what, found in answers(model, arguments[0]).items():
            if np.asarray(found).dtype.kind != "f":
                assert list(found) == list(expected[what])
            else:
                assert_allclose(found, expected[what], 1e-5, 1e-9, err_msg=what)
        if hasattr(model, "diagnostics_"):
            assert "Verdict" in model.diagnostics_.summary()
