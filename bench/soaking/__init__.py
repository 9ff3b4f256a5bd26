"""The parts of the soak, which `soak.py` runs."""
