import fcntl

from studies import BARE, LINK


def test_a_disk_that_is_full_from_the_start_gives_one_message(study):
    study.configure(a=LINK)
    output = study.run(succeeds=False, largest_file=20_000)
    assert output.count("Free some space") == 1 and len(output.splitlines()) < 4


def test_a_failed_write_leaves_nothing_finished(study):
    study.configure(a=LINK | {"memory": 3000, "tables": "channel", "figure": False})
    assert "channel.csv: File too large" in study.run(succeeds=False, largest_file=200_000)
    assert not list(study.folder.glob("results/a/*channel.csv*"))
    study.run()
    study.assert_tables_equal_one_process()


def test_a_second_run_on_the_same_results_is_refused(study):
    study.configure(a=BARE)
    (study.folder / "results").mkdir()
    with (study.folder / "results/.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run is writing" in study.run(succeeds=False)
