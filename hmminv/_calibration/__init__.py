"""The mathematics of sensor calibration, as plain functions on arrays."""
