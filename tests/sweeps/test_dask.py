"""Sweeps on a real cluster: two worker processes on this machine's loopback interface."""

import os

import numpy as np
import pytest

import compartments as cm
from compartments import library

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_same_results_even_if_it_loses_a_worker(tmp_path):
    model, mark = library.load("rai"), tmp_path / "lost"
    values = {"beta": np.linspace(2e-5, 4e-5, 300), "I": np.r_[100, -1, np.ones(298)]}

    def run(**options):
        with pytest.warns(cm.CompartmentsWarning, match="1 of 300 runs failed"):
            return cm.sweep(model, values, np.arange(50.0), **options)

    def peak_or_crash(member):
        if member.model.constants["beta"] == values["beta"][150] and not mark.exists():
            mark.touch()
            os._exit(1)  # the worker that this test started, with no chance to tidy up
        return member["I"].max()

    here = run()
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.wait_for_workers(2)
        workers = set(client.nthreads())
        there = run(client=client)
        assert np.array_equal(there["N"], here["N"], equal_nan=True)
        assert there.errors == here.errors

        shaken = run(client=client, keep={"peak": peak_or_crash})
        assert mark.exists()
        assert workers - set(client.nthreads())
        assert np.array_equal(shaken["peak"], here["I"].max(axis=1), equal_nan=True)
