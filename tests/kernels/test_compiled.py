import pytest
from launcher import Process


@pytest.mark.parametrize("cache", ["cold", "unwritable", "damaged"])
def test_jobs_that_start_together_work_on_any_compile_cache(cache, tmp_path):
    folder = tmp_path / "cache"
    code = "import molrx; print(molrx.LinearThreshold([-1, 1], 0).decide([1, 2, 2, 1]))"
    environment = {"NUMBA_CACHE_DIR": str(folder)}

    def together(count):
        jobs = [Process(tmp_path, code, environment=environment) for _ in range(count)]
        return [job.output() for job in jobs]

    if cache == "unwritable":  # a file in the way stops root too, and no fallback is allowed
        folder.touch()
        environment["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    elif cache == "damaged":
        together(1)
        entries = list(folder.rglob("*.nb?"))
        assert entries
        for entry in entries:
            entry.write_bytes(entry.read_bytes()[:40])
    assert together(3) == ["[1 0]\n"] * 3
