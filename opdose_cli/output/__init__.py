"""Renderers: Rich, CSV, JSON, plots and the report."""
