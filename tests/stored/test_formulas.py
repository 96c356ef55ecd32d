import pickle

import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.base import clone

from ..data import recorded, unwarned
from .formulas import FORMULAS, PATH, TABLE

STORED = pickle.loads(PATH.read_bytes())


@pytest.mark.parametrize(("formula", "fault"), FORMULAS.items())
def test_an_old_formula_model_predicts_as_it_did_and_names_a_wrong_fit(formula, fault):
    stored, predicted, score = STORED[formula]
    with recorded() as messages:
        model = pickle.loads(stored)
    messages = [message for message in messages if "Fit it again" in message]
    assert all(fault in message for message in messages)
    assert bool(messages) == bool(fault)
    with unwarned():
        assert_allclose(pickle.loads(pickle.dumps(model)).predict(TABLE[:9]), predicted)
    if not fault:
        assert model.score(TABLE[:30]) == approx(score)
        with unwarned():
            assert_allclose(clone(model).fit(TABLE).coef_, model.coef_)
