"""Speed, memory and accuracy, measured beside statsforecast. Run them with `make bench`."""
