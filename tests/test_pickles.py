"""Pickles name the modules of their classes, so a kept one shows when a module has moved."""

import pickle
from pathlib import Path

import numpy as np
import plain_baselines

import hawkery as hk
from hawkery import marks, productivity


def models():
    """Between them, they have every kind of part."""
    kernels = [
        hk.Exponential(2.0),
        hk.SumExponential([1.0, 5.0], [0.3, 0.7]),
        hk.Pareto(1.5, 0.1),
        hk.PowerLaw(1.6, 0.1),
        hk.LogNormal(0.0, 1.0),
        hk.Gamma(2.0, 0.5),
        hk.Uniform(1.0),
        hk.Basis(2.0, bases=[[3.0, 2.0, 1.0]], bins=2),
    ]
    baselines = plain_baselines.examples(known=True) | {"scaled": hk.Scaled(np.exp, [0.6, 0.3])}
    laws = [
        (productivity.Exponential(0.7, reference=1.0), marks.Exponential(2.0, minimum=1.0)),
        (productivity.Power(0.8), marks.Pareto(2.5, minimum=1.0)),
        (productivity.Linear(0.2, reference=1.0), marks.Uniform((0.5, 1.5))),
    ]
    branching, kernel = [[0.4, 0.0], [0.25, 0.3]], kernels[0]
    return [
        *(hk.Model(1.0, branching, own) for own in kernels),
        *(hk.Model(own, branching, kernel) for own in baselines.values()),
        *(hk.Model(1.0, branching, kernel, productivity=own, mark_law=law) for own, law in laws),
        hk.etas.model(mu=0.4, K=0.015, c=0.01, alpha=1.5, p=1.2, reference_magnitude=3, b=1),
    ]


def test_models_of_the_first_version_load():
    assert pickle.loads(Path(__file__).with_name("models_1.pickle").read_bytes()) == models()
