"""The tutorial on your own solver, typed into a real Jupyter kernel."""

import re
from pathlib import Path

import pandas as pd
from jupyter_client.manager import start_new_kernel

import rosterlab
from support.studies import mlflow_runs

PAGE = Path(__file__).parents[1] / "docs/tutorials/tune-your-solver.md"


def test_pyvrp_is_tuned_with_its_trace_and_its_vehicles(toys):
    section = PAGE.read_text().partition("## From an irace scenario")[0]
    cells = re.findall(r"^```python\n(.*?)^```", section, re.DOTALL | re.MULTILINE)
    manager, client = start_new_kernel(cwd=str(Path.cwd()))
    outputs = []
    try:
        for cell in [*cells, next(cell for cell in cells if "rosterlab.tune" in cell)]:
            reply = client.execute_interactive(cell, output_hook=outputs.append, timeout=300)
            assert reply["content"]["status"] == "ok", reply["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    shown = "".join(str(output["content"]) for output in outputs)
    assert "The replay got the stored result" in shown
    assert "0 runs executed" in shown

    # A hundred clients want 5 to 34 units each, and a vehicle takes 100.
    assert rosterlab.runs("route")["vehicles"].between(15, 40).all()
    assert all(15 <= run.data.metrics["vehicles"] <= 40 for run in mlflow_runs("route"))
    ledger = pd.read_parquet(toys.ledger).query("feasible")
    assert (ledger["trace_objective"].str[-1] == ledger["objective"]).all()
    assert ledger["trace_objective"].map(len).median() > 3
    assert 'id="convergence"' in rosterlab.report("route").read_text()
    assert "pyvrp 0." in rosterlab.report("route").read_text()
