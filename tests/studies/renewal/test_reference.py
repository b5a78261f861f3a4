import numpy as np
import polars as pl
import pytest

from benchmarks.europe import compare, reference_design
from nowcast.studies.renewal.fit import fit_model


@pytest.mark.slow
def test_flaxman_agrees_with_the_authors_posterior(shared):
    folder = shared / "reference" / "europe-2020"
    fit = fit_model(reference_design(folder), np.random.default_rng(1))
    assert fit.fault is None

    both = compare(fit, folder)
    assert both.height == 167 and both["z"].null_count() == 0
    # Of 167 standard normals, the largest passes 4 once in a hundred times.
    assert both["z"].abs().max() < 4
    assert np.sqrt((both["z"] ** 2).mean()) < 1.6
    assert (both["our_sd"] / both["sd"]).is_between(0.8, 1.25).all()

    lockdown = both.row(by_predicate=pl.col("index") == "lockdown", named=True)
    ours = [lockdown[name] for name in ("our_mean", "our_lower", "our_upper")]
    assert ours == pytest.approx([1.12, 0.82, 1.40], abs=0.04)
