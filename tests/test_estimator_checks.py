"""scikit-learn's own checks of an estimator, and what they do not cover."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from robustem_cli import RobustEM, RobustemError
from robustem_cli.estimator.arrays import checked
from tests.helpers import SingleSearch, simulated

# Each with its reason, and the words of the one failure that is allowed.
EXCEPTED = {
    # It wants a TypeError, but all bad data raises RobustemError, a ValueError.
    "check_dtype_object": "not 'dict'",
    # The default degree is a subclass of int: unlike a given 3, it gives way where x values are few.
    "check_parameters_default_constructible": "Parameter 'degree'",
}

with warnings.catch_warnings():
    # scikit-learn is optional, so its classes cannot be inherited.
    warnings.filterwarnings("ignore", ".*does not inherit from")
    CHECKS = [check for _, check in estimator_checks.estimator_checks_generator(SingleSearch())]


def _name(check):
    return _name(check.func) if hasattr(check, "func") else check.__name__


@pytest.mark.filterwarnings("ignore::robustem_cli.RobustemWarning")
@pytest.mark.parametrize("check", CHECKS, ids=_name)
def test_scikit_learns_check(check):
    if _name(check) in EXCEPTED:
        with pytest.raises((AssertionError, RobustemError), match=EXCEPTED[_name(check)]):
            check(SingleSearch())
    else:
        check(SingleSearch())


@pytest.mark.filterwarnings("ignore::robustem_cli.RobustemWarning")
@pytest.mark.parametrize("name", ["check_clustering", "check_non_transformer_estimators_n_iter"])
def test_the_checks_that_only_heirs_of_its_cluster_mixin_get(name):
    getattr(estimator_checks, name)("RobustEM", SingleSearch())


def test_transform_is_a_parameter_and_makes_no_transformer():
    y = np.exp(simulated(curves=30, clusters=2, deviation=0.3)[1])
    pipeline = make_pipeline(RobustEM(2, method="em", transform="log1p"))
    assert not hasattr(pipeline, "transform")
    assert clone(pipeline).get_params()["robustem__transform"] == "log1p"
    search = GridSearchCV(pipeline, {"robustem__transform": ["log"]}, cv=2, error_score="raise").fit(y)
    assert search.best_estimator_[-1].summary_["transform"] == "log"
    pipeline[-1].transform = "log"
    assert "transform='log'" in repr(pickle.loads(pickle.dumps(pipeline[-1])))


def test_the_error_before_fit_is_both_ours_and_theirs_in_any_process():
    with pytest.raises(NotFittedError) as caught:
        RobustEM().plot()
    received = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(received, NotFittedError) and isinstance(received, RobustemError)


def test_masks_and_channels_reach_the_reader():
    assert checked(np.ma.masked_equal(np.eye(3), 0)).mask.sum() == 6
    assert checked(np.zeros((4, 2, 5)).tolist()).shape == (4, 2, 5)
    with pytest.raises(RobustemError, match="rows of equal length"):
        RobustEM().fit([[1, 2], [3]])
