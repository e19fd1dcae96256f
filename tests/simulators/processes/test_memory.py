import psutil
import pytest

from distopt.simulators.processes.memory import Usage, cause_of, usages

GIB = 2**30
MEMINFO = f"MemTotal: {64 * 2**20} kB\nMemFree: 1 kB\nMemAvailable: {60 * 2**20} kB\n"


def test_the_machines_memory_is_what_psutil_says():
    assert next(usages()).limit == psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": 2 * GIB,
                "slurm/job_7/memory.current": GIB + 30,
                "slurm/job_7/memory.stat": "anon 5\ninactive_file 10\nactive_file 20",
            },
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job_7/memory.limit_in_bytes": 2 * GIB,
                "memory/slurm/job_7/memory.usage_in_bytes": GIB + 30,
                "memory/slurm/job_7/memory.stat": "total_inactive_file 10\ntotal_active_file 20",
            },
        ),
    ],
)
def test_the_limit_of_an_enclosing_cgroup_counts_without_its_page_cache(tmp_path, own, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/meminfo": MEMINFO, "proc/self/cgroup": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert list(usages(tmp_path)) == [Usage(4 * GIB, 64 * GIB), Usage(GIB, 2 * GIB, "/slurm/job_7")]


@pytest.mark.parametrize(
    ("mine", "others", "grown", "cause"),
    [
        (12, [0.1] * 60, 12, "this run"),
        (20, [3], 23, "the workers together"),
        (4, [4, 4, 4], 4, "the workers together"),
        (1, [1], 20, "other programs"),
    ],
)
def test_a_run_is_blamed_at_once_only_if_it_would_not_fit_alone(mine, others, grown, cause):
    assert cause_of(mine * GIB, [size * GIB for size in others], grown * GIB) == cause
