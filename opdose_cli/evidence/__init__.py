"""From data: reading logs, calibration, analysis, and learned behavior."""
