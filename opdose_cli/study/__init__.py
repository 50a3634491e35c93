"""What a trial is: its records, and batches of designs."""
