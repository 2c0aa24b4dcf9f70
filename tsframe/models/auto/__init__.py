"""AUTO and EXPERTS: simple forecasters, weighed by a small network that sees their record."""
