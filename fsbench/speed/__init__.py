"""The benchmark behind `fsbench speed`."""
