"""Memory limits and the cache of compiled code, on computers that are imitated."""

import importlib.util

import pytest

from outbreak import Notice, compiling, limits


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.parametrize(
    "files",
    [
        {"sys/fs/cgroup/memory.max": "4096\n"},
        {
            "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
            "sys/fs/cgroup/slurm/memory.max": "9000\n",
            "sys/fs/cgroup/slurm/job_7/memory.max": "4096\n",
            "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
        },
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n",
            "sys/fs/cgroup/memory/other/memory.limit_in_bytes": "1\n",
            "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": "4096\n",
        },
    ],
)
def test_the_limit_of_a_container_or_a_slurm_job(files, tmp_path):
    write(tmp_path, files)
    assert min(limits._group_limits(tmp_path)) == 4096


def test_a_computer_without_control_groups(tmp_path, monkeypatch):
    assert list(limits._group_limits(tmp_path)) == []
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 12345}))
    assert limits.usable_memory() == 12345


def fresh_kernel(folder):
    file = folder / "doubling.py"
    if not file.exists():
        file.write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return compiling.cached()(module.double)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_file_in_the_cache_is_made_again(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    assert fresh_kernel(tmp_path)(2) == 4
    [damaged] = tmp_path.rglob(f"*.{suffix}")
    damaged.write_bytes(b"")
    assert fresh_kernel(tmp_path)(3) == 6
    assert damaged.stat().st_size > 0


def test_without_a_folder_for_the_cache_it_compiles_and_says_so(tmp_path, monkeypatch):
    def read_only(*_, **__):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", read_only)
    compiling._say_that_nothing_is_kept.cache_clear()
    with pytest.warns(Notice, match="NUMBA_CACHE_DIR"):
        assert fresh_kernel(tmp_path)(2) == 4
