"""The command line, experiment configs, the runner, the report and the benchmarks."""
