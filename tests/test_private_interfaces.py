"""Every private interface of Ray, MLflow, Optuna and Numba that rosterlab uses.

Each test names its user. pyproject.toml bounds these four to the minor version that passes here.
"""

import inspect
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import mlflow
import numba
import numpy as np
import optuna
import pytest
import ray
import sqlalchemy
from packaging.requirements import Requirement
from packaging.version import Version

from rosterlab.execution.jobs import MOST_SENT
from rosterlab.quiet import LOOPBACK_ONLY
from rosterlab.tracking.mlflow_writers import DatabaseWriter
from rosterlab.tracking.stores import workspace_uri
from rosterlab_solvers.kernels import rng
from rosterlab_solvers.kernels.cache import CacheFiles


def source_of(package, name):
    return (Path(package.__file__).parent / name).read_text()


@pytest.mark.parametrize("name", ["ray", "mlflow", "optuna", "numba"])
def test_the_next_minor_version_is_not_allowed_untried(name):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    (allowed,) = [r.specifier for r in map(Requirement, project["dependencies"]) if r.name == name]
    now = Version(version(name))
    assert now in allowed
    assert f"{now.major}.{now.minor + 1}" not in allowed


class TestRay:
    def test_the_switch_that_keeps_it_on_loopback(self):
        """execution/private.py, execution/allocation.py"""
        assert ray._private.ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR == LOOPBACK_ONLY
        finding = inspect.getsource(ray._private.services.get_node_ip_address)
        assert "ray_constants.ENABLE_RAY_CLUSTER" in finding

    def test_the_file_that_keeps_it_from_asking_cloud_providers(self):
        """execution/private.py"""
        asking = source_of(ray, "dashboard/modules/usage_stats/usage_stats_head.py")
        assert "~/ray_bootstrap_config.yaml" in asking

    @pytest.mark.parametrize("option", ["_temp_dir", "_node_ip_address"])
    def test_the_hidden_options_of_init(self, option):
        """execution/private.py"""
        assert f'kwargs.pop("{option}"' in "".join(inspect.getsource(ray.init).split())

    def test_forgetting_a_token(self):
        """execution/private.py"""
        assert callable(ray._raylet.AuthenticationTokenLoader.instance().reset_cache)

    def test_the_command_line_as_a_module(self):
        """execution/allocation.py"""
        line = [sys.executable, "-m", "ray.scripts.scripts", "start", "--help"]
        assert "--block" in subprocess.run(line, capture_output=True, text=True).stdout

    def test_a_reference_as_a_future(self, shared_ray):
        """execution/pool.py"""
        assert ray.put(5).future().result(30) == 5

    def test_the_most_that_a_job_can_send(self):
        """execution/jobs.py"""
        assert 0 < ray._private.ray_constants.DASHBOARD_CLIENT_MAX_SIZE - MOST_SENT <= 2**20


class TestMlflow:
    def test_telling_its_schema_and_making_a_database(self, toys):
        """tracking/schema.py, tracking/database.py"""
        from mlflow.store.db.utils import _all_tables_exist, _get_latest_schema_revision

        engine = sqlalchemy.create_engine(workspace_uri(toys), poolclass=sqlalchemy.NullPool)
        with engine.connect() as connection:
            stored = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        assert stored == _get_latest_schema_revision()
        assert _all_tables_exist(engine)

    def test_the_tables_of_runs(self, toys):
        """tracking/mlflow_writers.py. tests/tracking/test_tracking.py compares their content."""
        client = mlflow.MlflowClient(uri := workspace_uri(toys))
        assert DatabaseWriter(client, client.get_experiment("0"), uri).knows_schema()

    def test_the_servers_applications(self):
        """tracking/ui_app.py"""
        assert "\napp = Flask(" in source_of(mlflow, "server/__init__.py")
        assert "\napp = " in source_of(mlflow, "server/fastapi_app.py")

    def test_the_keys_of_saved_views_and_of_the_pages_storage(self):
        """tracking/views.py, tracking/first_visit.js. tests/dashboards opens the views."""
        keys = {b"mlflow.sharedViewState.", b"viewStateShareKey", b"ReactComponentState"}
        keys |= {b"mlflow.workflowType", b"mlflow.assistant.fab.autoOpenedOnFirstLoad"}
        for script in Path(mlflow.__file__).parent.glob("server/js/build/static/js/*.js"):
            content = script.read_bytes()
            keys = {key for key in keys if key not in content}
        assert not keys


class TestOptuna:
    def test_cma_es_asks_for_its_optimiser(self):
        """tuning/cma.py"""
        sampling = inspect.getsource(optuna.samplers.CmaEsSampler.sample_relative)
        assert "self._restore_optimizer(completed_trials)" in sampling

    def test_the_genetic_sampler_asks_for_its_generation_and_its_parents(self):
        """tuning/genetic.py"""
        sampling = inspect.getsource(optuna.samplers.NSGAIISampler.sample_relative)
        assert "self.get_trial_generation(study, trial)" in sampling
        assert "self.get_parent_population(study, generation)" in sampling


class TestNumba:
    def test_switching_its_runtime_off(self):
        """kernels/compile.py"""
        with pytest.raises(numba.core.errors.NumbaError):
            numba.njit(_nrt=False)(lambda count: np.ones(count).sum())(3)

    def test_the_files_of_its_cache(self):
        """kernels/compile.py, kernels/cache.py"""
        rng.uniform(rng.seeded(1))
        cache = rng.uniform._cache
        assert isinstance(cache._cache_file, CacheFiles)
        assert list(Path(cache.cache_path).glob(f"{cache._impl.filename_base}.*.kernel"))
        assert cache.load_overload(rng.uniform.signatures[0], rng.uniform.targetctx)

    def test_choosing_the_types_of_a_call(self):
        """kernels/compile.py"""
        numba.njit(lambda state: rng.below(state, np.int8(3)))(rng.seeded(1))
        assert {count for _, count in rng.below.signatures} == {numba.int64}

    def test_the_parts_of_an_array(self):
        """shift_benchmark/table.py"""
        assert hasattr(numba.core.cgutils.create_struct_proxy(numba.int64[::1]), "__getattr__")

    def test_telling_a_function_with_stated_signatures(self):
        """foreign/fingerprints.py"""
        assert numba.njit(lambda x: x)._can_compile
        assert not numba.njit("int64(int64)")(lambda x: x)._can_compile
