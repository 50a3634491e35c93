"""From a study to the designs that a question is asked of."""
