import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_influence import OutlierImputer

from . import imputers
from .answers import FITS, answers


def read(name):
    return pickle.loads((Path(__file__).parent / f"{name}.pickle").read_bytes())


STORED = {commit: read(commit) for commit in ("e1baf3a", "7e94ddc")}


@pytest.mark.parametrize(("commit", "name"), [(c, name) for c in STORED for name in STORED[c]])
def test_a_released_pickle_gives_the_answers_of_its_release_and_refits_to_them(commit, name):
    stored = STORED[commit]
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


@pytest.mark.parametrize("name", imputers.SETTINGS)
def test_a_released_imputer_transforms_as_it_did_and_refits_as_a_new_one(name):
    stored, expected = read("7e94ddc_imputers")[name]
    numbers, imputer = expected.pop("numbers"), pickle.loads(stored)
    for one in (imputer, pickle.loads(pickle.dumps(imputer))):
        found = imputers.answers(one)
        assert_allclose(found.pop("numbers"), numbers, 1e-9)
        assert found == expected
    new = OutlierImputer(**imputers.SETTINGS[name]).fit(imputers.TRAINING)
    for one in (clone(imputer), imputer):
        np.testing.assert_equal(imputers.answers(one.fit(imputers.TRAINING)), imputers.answers(new))
