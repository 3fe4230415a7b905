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
