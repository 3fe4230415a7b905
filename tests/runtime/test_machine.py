from tvis_cli.runtime import machine


def test_cgroup_limits_are_read_from_an_ancestor(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "own").write_text("0::/job/step\n")
    for name, text in {
        "job/memory.max": "3000000",
        "job/memory.current": "1500000",
        "job/cpu.max": "50000 100000",
        "job/memory.stat": "anon 1000000\ninactive_file 500000\n",
        "job/step/memory.max": "max",
    }.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    assert (machine.free_memory(), machine.usable_cpus.__wrapped__()) == (2_000_000, 1)


def test_version_1_counts_the_cache_of_the_groups_below(tmp_path, monkeypatch):
    (folder := tmp_path / "memory/job").mkdir(parents=True)
    (tmp_path / "own").write_text("9:memory:/job\n")
    (folder / "memory.limit_in_bytes").write_text("4000000")
    (folder / "memory.usage_in_bytes").write_text("3999000")
    (folder / "memory.stat").write_text("inactive_file 0\ntotal_inactive_file 3800000\n")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    assert machine.free_memory() == 3_801_000


def test_the_limit_at_which_a_cgroup_is_throttled_counts(tmp_path, monkeypatch):
    (tmp_path / "own").write_text("0::/\n")
    for name, text in {"max": "max", "high": "3000000", "current": "500000"}.items():
        (tmp_path / f"memory.{name}").write_text(text)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    assert machine.free_memory() == 2_500_000
