import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import circuitwk as cw
from circuitwk.exact import master
from circuitwk.exact.hints import Hints
from circuitwk.exact.master.stationary import adaptive_truncation
from circuitwk.exact.master.transient.course import Course


@pytest.mark.parametrize("listed", [True, False], ids=["listed whole", "searched"])
def test_closed_circuits_end_where_the_dense_matrix_does(closed, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(adaptive_truncation, "_FEW", 1)
    found = master.solve_stationary(closed.circuit, Hints())
    assert found.converged
    assert closed.distance(closed.limit(), found.joint.states, found.joint.probability) < 1e-8


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-8])
def test_the_error_estimate_covers_the_error(opened, tolerance):
    found, truth = cw.solve(opened.circuit, tolerance=tolerance), opened.balance()
    assert found.converged
    assert opened.distance(truth, found.joint.states, found.joint.probability) < tolerance
    for name, mean, variance in zip(opened.names, *opened.moments(truth), strict=True):
        assert found.variance[name] == pytest.approx(variance, rel=tolerance)
        assert abs(found.mean[name] - mean) <= found.mean_error[name] + 1e-13
        assert abs(found.fano[name] - variance / mean) <= found.fano_error[name] + 1e-13


def test_closed_time_courses_follow_the_matrix_exponential(closed):
    found = master.solve_course(closed.circuit, Hints(), times=np.array([0, 0.03, 0.5]))
    for point, time in enumerate(found.time):
        truth = closed.moments(expm(closed.generator.toarray() * time)[:, 0])
        for name, mean, variance in zip(closed.names, *truth, strict=True):
            assert found.mean[name][point] == pytest.approx(mean, abs=9e-8)
            assert found.sd[name][point] ** 2 == pytest.approx(variance, abs=81e-8)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
def test_the_bound_of_a_time_course_is_a_bound(opened, tolerance):
    course = Course(opened.circuit, np.arange(1, 7) / 2, tolerance, 10**6)
    truth = np.eye(1, len(opened.states))[0]
    for _, probability in course.run():
        truth = expm_multiply(opened.generator / 2, truth)
        error = opened.distance(truth, course.states[:, :-1], probability)
        assert error <= course.error <= tolerance
