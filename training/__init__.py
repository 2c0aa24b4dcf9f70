"""Train the gate of EXPERTS on simulated series. `make gate` runs it."""
