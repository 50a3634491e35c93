"""What a log shows with no model of its people, for calibration, results and monitoring alike."""
