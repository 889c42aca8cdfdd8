"""The work behind each command. These modules load only once the flags have been checked."""

from experiments.studies.hubei import source as hubei_source  # noqa: F401 (for the benchmarks)
