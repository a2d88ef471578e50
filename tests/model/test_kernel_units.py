"""Kernels with lengths of time for settings, and kernels that are carried to another unit."""

import datetime as dt
import pickle

import pytest

import hawkery as hk

MAKERS = {
    "horizon": lambda length: hk.PowerLaw(0.8, 0.1, horizon=length),
    "cutoff": lambda length: hk.Pareto(1.5, length),
    "support": hk.Uniform,
    "stretched": lambda length: hk.Stretched(hk.Uniform(length)),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("length", ["90min", dt.timedelta(minutes=90)])
def test_a_length_of_time_takes_the_unit_of_the_model(make, length):
    kernel = pickle.loads(pickle.dumps(make(length)))
    assert hk.Model(1.0, 0.5, kernel, unit="h") == hk.Model(1.0, 0.5, make(1.5), unit="h")
    with pytest.raises(hk.ParameterError, match="no unit"):
        hk.Model(1.0, 0.5, kernel)
    with pytest.raises(hk.ParameterError, match="until the kernel has a unit"):
        kernel.pdf(1.0, mark=1.0)


def test_a_basis_is_learned_on_a_support_given_as_text():
    events = hk.Model(1.0, 0.5, hk.Exponential(3.0), unit="h").simulate(200.0, seed=1)
    given = [("90min", "3min"), (1.5, "3min"), (1.5, 0.05)]
    options = {"bins": 6, "smoothness": 1.0, "spacing": "log"}
    models = [hk.fit(events, hk.Basis(s, shortest=first, **options)).model for s, first in given]
    assert models[0] == models[1] == models[2]


@pytest.mark.parametrize(
    "wrap", [lambda k: k, hk.Stretched, lambda k: pickle.loads(pickle.dumps(k))]
)
def test_a_kernel_is_not_carried_into_another_unit(wrap):
    kernel = wrap(hk.Model(1.0, 0.5, hk.Exponential(3.0), unit="s").kernel)
    with pytest.raises(hk.ParameterError, match="model in 's', but is now used in 'day'"):
        hk.fit(hk.Events([1, 2, 4], marks=[1, 2, 1], unit="day"), kernel)
    assert hk.Model(2.0, 0.1, kernel, unit="s").kernel.decay == 3.0
