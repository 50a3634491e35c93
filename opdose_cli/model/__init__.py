"""The mathematics: stationary law, fluid limit, service indicators and power."""
