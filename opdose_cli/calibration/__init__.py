"""From a log, or from published figures, to a study that can be planned from."""
