"""The model of people, fitted to a log by maximum likelihood."""
